"""The best trips found so far: a heap with the worst on top, by detour and then by id.

An item is a detour in its upper half and a trip's start in its lower half.
"""

from ridematch.jit import IntArray, LongArray, part, step
from ridematch_matcher.index.ids import compare_ids, id_of


@step
def item_of(detour: int, start: int) -> int:
    """A measure and a start as one number."""
    return detour << 32 | start


@step
def start_of(item: int) -> int:
    """An item's trip."""
    return item & 0xFFFFFFFF


@step
def detour_of(item: int) -> int:
    """An item's measure."""
    return item >> 32


@part
def is_worse(words: IntArray, one: int, other: int) -> bool:
    """Whether one item ranks after another."""
    if detour_of(one) != detour_of(other):
        return one > other
    return compare_ids(id_of(words, start_of(one)), id_of(words, start_of(other))) > 0


@part
def push(words: IntArray, heap: LongArray, size: int, item: int) -> None:
    """Add an item to a heap that has `size` so far."""
    while size > 0 and is_worse(words, item, heap[(size - 1) >> 1]):
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@part
def replace_worst(words: IntArray, heap: LongArray, size: int, item: int) -> None:
    """Put an item in the place of the worst."""
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and is_worse(words, heap[child + 1], heap[child]):
            child += 1
        if not is_worse(words, heap[child], item):
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = item


@step
def sort_heap(words: IntArray, heap: LongArray, size: int) -> None:
    """Turn a heap into a list, best first."""
    for last in range(size - 1, 0, -1):
        item, heap[last] = heap[last], heap[0]
        replace_worst(words, heap, last, item)
