"""Buckets: the trips with like windows, each as a tree of pages.

A new entry goes into the first page with room on its way down. The way is that of its anchors'
regions, so a scan can pass over a whole branch; below the smallest regions it follows the id's
hash. A tree is thus as fine as its trips are dense, and no entry ever has to be moved down.
"""

from ridematch.jit import part, step
from ridematch.packed.layout import NONE
from ridematch.roads.network import UNREACHABLE
from ridematch_matcher.index.arrays import (
    FAN,
    PAGE_LENGTH,
    PART_BITS,
    PARTS,
    IndexArrays,
    prefix_of,
)
from ridematch_matcher.index.detour_keys import allowance_of
from ridematch_matcher.index.regions import HALVINGS

# The allowance of a child that is not there.
_NOTHING = -2 * UNREACHABLE


@step
def _position(index: IndexArrays, name: int) -> int:
    """The row of the bucket that has this name, or of that before which it belongs."""
    low, high = 0, index.counts[0].buckets
    while low < high:
        middle = (low + high) >> 1
        if index.buckets[middle].name < name:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _new_page(index: IndexArrays, parent: int, branch: int) -> int:
    counts = index.counts[0]
    number = counts.free_page
    if number == NONE:
        number = counts.pages
        counts.pages += 1
    else:
        counts.free_page = index.pages[number].parent
    page = index.pages[number]
    page.entry_count, page.parent, page.branch, page.ever_needed = 0, parent, branch, 0
    for child in range(FAN):
        page.children[child], page.allowances[child] = NONE, _NOTHING
    return number


@step
def open_bucket(index: IndexArrays, name: int, opens: int, closes: int) -> int:
    """A bucket's root page, widened for a window. There must be room for a bucket and a page."""
    counts = index.counts[0]
    at, end = _position(index, name), counts.buckets
    bucket = index.buckets[at]
    if at == end or bucket.name != name:
        for row in range(end, at, -1):
            index.buckets[row] = index.buckets[row - 1]
        counts.buckets += 1
        bucket.name, bucket.opens, bucket.closes = name, opens, closes
        bucket.root = _new_page(index, NONE, name)
    bucket.opens, bucket.closes = min(bucket.opens, opens), max(bucket.closes, closes)
    return bucket.root


@step
def new_entry(
    index: IndexArrays, root: int, key: int, origin: int, destination: int, hashed: int
) -> int:
    """Put a key below a root, by the smallest regions of its ends. There must be a spare page."""
    number, page, bits_left = root, index.pages[root], HALVINGS
    while page.entry_count == PAGE_LENGTH:
        bits_left -= PART_BITS
        if bits_left >= 0:
            child = (origin >> bits_left) % PARTS * PARTS + (destination >> bits_left) % PARTS
        else:
            hashed, child = divmod(hashed, FAN)
        if page.children[child] == NONE:
            page.children[child] = _new_page(index, number, child)
        page.allowances[child] = max(page.allowances[child], allowance_of(key))
        number = page.children[child]
        page = index.pages[number]
    entry = number * PAGE_LENGTH + page.entry_count
    page.entry_count += 1
    index.keys[entry] = key
    return entry


@step
def _greatest_allowance(index: IndexArrays, number: int) -> int:
    page, greatest = index.pages[number], _NOTHING
    for position in range(page.entry_count):
        greatest = max(greatest, allowance_of(index.keys[number * PAGE_LENGTH + position]))
    for child in range(FAN):
        greatest = max(greatest, page.allowances[child])
    return greatest


@step
def _close_bucket(index: IndexArrays, name: int) -> None:
    counts = index.counts[0]
    counts.buckets -= 1
    for row in range(_position(index, name), counts.buckets):
        index.buckets[row] = index.buckets[row + 1]


@part
def drop_entry(index: IndexArrays, entry: int) -> None:
    """Fill an entry's place with its page's last, tighten the allowances, and free empty pages."""
    counts = index.counts[0]
    number = entry // PAGE_LENGTH
    index.pages[number].entry_count -= 1
    last = number * PAGE_LENGTH + index.pages[number].entry_count
    index.keys[entry], index.entries[entry] = index.keys[last], index.entries[last]
    index.stated[entry], index.needed[entry] = index.stated[last], index.needed[last]
    prefix_of(index.words, index.entries[entry].start).entry = entry
    while number != NONE:
        page, greatest = index.pages[number], _greatest_allowance(index, number)
        parent, branch = page.parent, page.branch
        if greatest == _NOTHING:
            page.parent, counts.free_page = counts.free_page, number
        if parent != NONE:
            above = index.pages[parent]
            if above.allowances[branch] == greatest:
                return
            above.allowances[branch] = greatest
            above.children[branch] = NONE if greatest == _NOTHING else number
        elif greatest == _NOTHING:
            _close_bucket(index, branch)
        number = parent
