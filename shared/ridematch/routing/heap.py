"""A binary heap of integers, for kernels."""

from ridematch.runtime.jit import IntArray, LongArray, step


@step
def push(heap: IntArray | LongArray, size: int, key: int) -> int:
    """Add a key to a heap that holds `size` keys, and give the new size."""
    hole = size
    while hole > 0 and heap[(hole - 1) >> 1] > key:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = key
    return size + 1


@step
def pop(heap: IntArray | LongArray, size: int) -> int:
    """Remove and give the least key of a heap that holds `size` + 1 keys."""
    least, last, hole = heap[0], heap[size], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= last:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = last
    return int(least)
