"""How an index lies in memory. No trip has a Python object.

`words` holds the packed trips one after another, each behind a short prefix. A trip is known by
its *start*, the index of its first word. `chains` finds a start by id. For scanning, each trip has
an *entry* in a page of its bucket: a key in `keys`, a row of `entries`, and the signatures of its
traits in `stated` and `needed`.
"""

from typing import NamedTuple

from ridematch.jit import ByteArray, IntArray, LongArray

# A trip's prefix, counted back from its start. ENTRY is NONE once the trip is removed.
ENTRY, NEXT_IN_CHAIN, ID_HASH, PREFIX = -1, -2, -3, 3

# Cells of `IndexArrays.counts`.
(
    TRIP_COUNT,
    WORD_COUNT,
    DEAD_WORDS,
    SWEEP_FROM,  # the next prefix that the sweep reads, or NONE between sweeps
    SWEEP_TO,
    CHAIN_COUNT,
    HASH_SEED,
    PAGE_COUNT,
    FREE_PAGE,
    BUCKET_COUNT,
    COUNTS_SIZE,
) = range(11)

PAGE_LENGTH = 256
# A row of `entries`: the trip's start and its id's rank.
TRIP_START, ID_RANK, ENTRY_SIZE = range(3)
# Ranks are relative to the *pivot*: this many bytes of the first id that an empty index was given.
PIVOT_BYTES = 127

# A page's children divide its origins' region and its destinations' region into PARTS each.
PART_BITS = 1
PARTS = 1 << PART_BITS
FAN = PARTS * PARTS
# A row of `pages`. BRANCH is which child of its PARENT it is, or a root's bucket name. EVER_NEEDED
# is 1 once the page has held a trip with requirements. For each child there is its page or NONE,
# and the greatest allowance in it or below it.
FILL, PARENT, BRANCH, EVER_NEEDED, CHILDREN = range(5)
ALLOWANCES, PAGE_SIZE = CHILDREN + FAN, CHILDREN + 2 * FAN

# A row of `buckets`, which are in order of NAME. Its trips' windows lie within OPENS and CLOSES.
NAME, OPENS, CLOSES, ROOT, BUCKET_SIZE = range(5)


class IndexArrays(NamedTuple):
    """The arrays of one kind of trip: offers, or standing requests."""

    counts: LongArray
    words: IntArray
    chains: IntArray
    pivot: ByteArray
    keys: LongArray
    entries: IntArray
    stated: LongArray
    needed: LongArray
    pages: IntArray
    buckets: LongArray
