"""Buckets: the trips with like windows, each as a tree of pages.

A new entry goes into the first page with room on its way down. The way is that of its anchors'
regions, so a scan can pass over a whole branch; below the smallest regions it follows the id's
hash. A tree is thus as fine as its trips are dense, and no entry ever has to be moved down.
"""

from ridematch.jit import IntArray, part, step, view
from ridematch.packed.layout import NONE
from ridematch.roads.network import UNREACHABLE
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import (
    ALLOWANCES,
    BRANCH,
    BUCKET_COUNT,
    BUCKET_SIZE,
    CHILDREN,
    ENTRY_SIZE,
    FAN,
    FILL,
    FREE_PAGE,
    PAGE_LENGTH,
    PARENT,
    PART_BITS,
    PARTS,
    IndexArrays,
)
from ridematch_matcher.index.detour_keys import allowance_of
from ridematch_matcher.index.regions import HALVINGS

# The allowance of a child that is not there.
_NOTHING = -2 * UNREACHABLE


@view
def page_row(pages: IntArray, page: int) -> IntArray:
    """One row of `IndexArrays.pages`."""
    return pages[page * arrays.PAGE_SIZE :]


@step
def _position(index: IndexArrays, name: int) -> int:
    """The first cell of the row that has this name, or of that before which it belongs."""
    low, high = 0, index.counts[BUCKET_COUNT]
    while low < high:
        middle = (low + high) >> 1
        if index.buckets[middle * BUCKET_SIZE + arrays.NAME] < name:
            low = middle + 1
        else:
            high = middle
    return low * BUCKET_SIZE


@step
def _new_page(index: IndexArrays, parent: int, branch: int) -> int:
    page = index.counts[FREE_PAGE]
    if page == NONE:
        page = index.counts[arrays.PAGE_COUNT]
        index.counts[arrays.PAGE_COUNT] += 1
    else:
        index.counts[FREE_PAGE] = page_row(index.pages, page)[PARENT]
    row = page_row(index.pages, page)
    row[FILL], row[PARENT], row[BRANCH], row[arrays.EVER_NEEDED] = 0, parent, branch, 0
    for child in range(FAN):
        row[CHILDREN + child], row[ALLOWANCES + child] = NONE, _NOTHING
    return int(page)


@step
def open_bucket(index: IndexArrays, name: int, opens: int, closes: int) -> int:
    """A bucket's root page, widened for a window. There must be room for a bucket and a page."""
    at, end = _position(index, name), index.counts[BUCKET_COUNT] * BUCKET_SIZE
    bucket = index.buckets[at:]
    if at == end or bucket[arrays.NAME] != name:
        for cell in range(end - at - 1, -1, -1):
            bucket[cell + BUCKET_SIZE] = bucket[cell]
        index.counts[BUCKET_COUNT] += 1
        bucket[arrays.NAME], bucket[arrays.OPENS], bucket[arrays.CLOSES] = name, opens, closes
        bucket[arrays.ROOT] = _new_page(index, NONE, name)
    bucket[arrays.OPENS] = min(bucket[arrays.OPENS], opens)
    bucket[arrays.CLOSES] = max(bucket[arrays.CLOSES], closes)
    return int(bucket[arrays.ROOT])


@step
def new_entry(
    index: IndexArrays, page: int, key: int, origin: int, destination: int, hashed: int
) -> int:
    """Put a key below a root, by the smallest regions of its ends. There must be a spare page."""
    row, bits_left = page_row(index.pages, page), HALVINGS
    while row[FILL] == PAGE_LENGTH:
        bits_left -= PART_BITS
        if bits_left >= 0:
            child = (origin >> bits_left) % PARTS * PARTS + (destination >> bits_left) % PARTS
        else:
            hashed, child = divmod(hashed, FAN)
        if row[CHILDREN + child] == NONE:
            row[CHILDREN + child] = _new_page(index, page, child)
        row[ALLOWANCES + child] = max(row[ALLOWANCES + child], allowance_of(key))
        page = row[CHILDREN + child]
        row = page_row(index.pages, page)
    entry = page * PAGE_LENGTH + row[FILL]
    row[FILL] += 1
    index.keys[entry] = key
    return int(entry)


@step
def _greatest_allowance(index: IndexArrays, page: int) -> int:
    row, greatest = page_row(index.pages, page), _NOTHING
    for position in range(row[FILL]):
        greatest = max(greatest, allowance_of(index.keys[page * PAGE_LENGTH + position]))
    for child in range(FAN):
        greatest = max(greatest, row[ALLOWANCES + child])
    return greatest


@step
def _close_bucket(index: IndexArrays, name: int) -> None:
    index.counts[BUCKET_COUNT] -= 1
    for cell in range(_position(index, name), index.counts[BUCKET_COUNT] * BUCKET_SIZE):
        index.buckets[cell] = index.buckets[cell + BUCKET_SIZE]


@part
def drop_entry(index: IndexArrays, entry: int) -> None:
    """Fill an entry's place with its page's last, tighten the allowances, and free empty pages."""
    page = entry // PAGE_LENGTH
    page_row(index.pages, page)[FILL] -= 1
    last = page * PAGE_LENGTH + page_row(index.pages, page)[FILL]
    index.keys[entry] = index.keys[last]
    index.stated[entry], index.needed[entry] = index.stated[last], index.needed[last]
    for column in range(ENTRY_SIZE):
        index.entries[entry * ENTRY_SIZE + column] = index.entries[last * ENTRY_SIZE + column]
    index.words[index.entries[entry * ENTRY_SIZE + arrays.TRIP_START] + arrays.ENTRY] = entry
    while page != NONE:
        row, greatest = page_row(index.pages, page), _greatest_allowance(index, page)
        parent, branch = row[PARENT], row[BRANCH]
        if greatest == _NOTHING:
            row[PARENT], index.counts[FREE_PAGE] = index.counts[FREE_PAGE], page
        if parent != NONE:
            above = page_row(index.pages, parent)
            if above[ALLOWANCES + branch] == greatest:
                return
            above[ALLOWANCES + branch] = greatest
            above[CHILDREN + branch] = NONE if greatest == _NOTHING else page
        elif greatest == _NOTHING:
            _close_bucket(index, branch)
        page = parent
