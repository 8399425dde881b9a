"""Buckets: lists of pages of entries, in no order, so that a change touches two entries at most."""

from ridematch.jit import LongArray, kernel, step
from ridematch.planning.layout import NONE
from ridematch_matcher.index.arrays import (
    BUCKET_COUNT,
    BUCKET_SIZE,
    CLOSES,
    ENTRY,
    ENTRY_SIZE,
    FIRST_PAGE,
    FIRST_PAGE_FILL,
    FREE_PAGE,
    NAME,
    NEXT_PAGE,
    OPENS,
    PAGE_BUCKET,
    PAGE_COUNT,
    PAGE_LENGTH,
    PAGE_SIZE,
    TRIP_START,
    Index,
)


@step
def _position(index: Index, name: int) -> int:
    """The first cell of the row that has this name, or of that before which it belongs."""
    low, high = 0, index.counts[BUCKET_COUNT]
    while low < high:
        middle = (low + high) >> 1
        if index.buckets[middle * BUCKET_SIZE + NAME] < name:
            low = middle + 1
        else:
            high = middle
    return low * BUCKET_SIZE


@step
def _add_page(index: Index, bucket: LongArray) -> None:
    page = index.counts[FREE_PAGE]
    if page == NONE:
        page = index.counts[PAGE_COUNT]
        index.counts[PAGE_COUNT] += 1
    else:
        index.counts[FREE_PAGE] = index.pages[page * PAGE_SIZE + NEXT_PAGE]
    index.pages[page * PAGE_SIZE + NEXT_PAGE] = bucket[FIRST_PAGE]
    index.pages[page * PAGE_SIZE + PAGE_BUCKET] = bucket[NAME]
    bucket[FIRST_PAGE], bucket[FIRST_PAGE_FILL] = page, 0


@kernel
def new_entry(index: Index, name: int, opens: int, closes: int) -> int:
    """Claim an entry in a bucket. There must be room for one more page and one more bucket."""
    at, end = _position(index, name), index.counts[BUCKET_COUNT] * BUCKET_SIZE
    bucket = index.buckets[at:]
    if at == end or bucket[NAME] != name:
        for cell in range(end - at - 1, -1, -1):
            bucket[cell + BUCKET_SIZE] = bucket[cell]
        index.counts[BUCKET_COUNT] += 1
        bucket[NAME], bucket[OPENS], bucket[CLOSES] = name, opens, closes
        bucket[FIRST_PAGE], bucket[FIRST_PAGE_FILL] = NONE, PAGE_LENGTH
    bucket[OPENS], bucket[CLOSES] = min(bucket[OPENS], opens), max(bucket[CLOSES], closes)
    if bucket[FIRST_PAGE_FILL] == PAGE_LENGTH:
        _add_page(index, bucket)
    bucket[FIRST_PAGE_FILL] += 1
    return int(bucket[FIRST_PAGE] * PAGE_LENGTH + bucket[FIRST_PAGE_FILL] - 1)


@kernel
def drop_entry(index: Index, entry: int) -> None:
    """Fill an entry's place with its bucket's newest, and free a page or bucket left empty."""
    at = _position(index, index.pages[entry // PAGE_LENGTH * PAGE_SIZE + PAGE_BUCKET])
    bucket = index.buckets[at:]
    page = bucket[FIRST_PAGE]
    bucket[FIRST_PAGE_FILL] -= 1
    newest = page * PAGE_LENGTH + bucket[FIRST_PAGE_FILL]
    index.keys[entry] = index.keys[newest]
    for column in range(ENTRY_SIZE):
        index.entries[entry * ENTRY_SIZE + column] = index.entries[newest * ENTRY_SIZE + column]
    index.words[index.entries[entry * ENTRY_SIZE + TRIP_START] + ENTRY] = entry
    if bucket[FIRST_PAGE_FILL] == 0:
        bucket[FIRST_PAGE] = index.pages[page * PAGE_SIZE + NEXT_PAGE]
        bucket[FIRST_PAGE_FILL] = PAGE_LENGTH
        index.pages[page * PAGE_SIZE + NEXT_PAGE] = index.counts[FREE_PAGE]
        index.counts[FREE_PAGE] = page
    if bucket[FIRST_PAGE] == NONE:
        index.counts[BUCKET_COUNT] -= 1
        for cell in range(index.counts[BUCKET_COUNT] * BUCKET_SIZE - at):
            bucket[cell] = bucket[cell + BUCKET_SIZE]
