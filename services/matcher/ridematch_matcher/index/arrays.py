"""Declares the arrays of an index, in which no trip has a Python object.

`words` holds the packed trips one after another, each behind a `Prefix`. A trip is known by its
*start*, the index of its first word. `chains` finds a start by id. For scanning, each trip has a
number in a page of its bucket, under which it has a key in `keys`, an `Entry` in `entries`, and
the signatures of its traits in `stated` and `needed`. An offer also has a row of `sketches`. Those
four are plain arrays, so that a scan reads them with vector instructions.
"""

from typing import NamedTuple

from ridematch.packed.layout import NONE
from ridematch.runtime.jit import ByteArray, IntArray, LongArray, view
from ridematch.runtime.structs import Rows, Struct, finder

PAGE_LENGTH = 256
# A sketch has this many words for each end, so that both fill one cache line.
SKETCH_NODES = 8
# Ranks are relative to the *pivot*: this many bytes of the first id that an empty index was given.
PIVOT_BYTES = 127


class Counts(Struct, wide=True):
    """How much of each of an index's arrays is in use, and the extremes of its offers."""

    hash_seed: int
    trips: int = 0
    words: int = 0
    dead_words: int = 0
    sweep_from: int = NONE  # the next prefix that the sweep reads, or NONE between sweeps
    sweep_to: int = 0
    chains: int = 1
    pages: int = 0
    free_page: int = NONE  # the first of a list through `Page.branch`
    branches: int = 0
    free_branches: int = NONE  # the first pair of a list through `Branch.parent`
    buckets: int = 0
    # Of all the offers that there ever were. They tell what a search must reckon with.
    longest_trip: int = 0
    longest_stop: int = 0
    longest_detour: int = 0  # that any of them would make
    has_taxis: int = 0  # which the longest trip and the longest detour leave out


class Prefix(Struct):
    """What an index keeps in front of each trip."""

    id_hash: int
    next_in_chain: int
    entry: int  # NONE once the trip is removed


class Entry(Struct):
    """A trip's slot in a page."""

    start: int
    id_rank: int
    passes_from: int  # as `passing_times.note_passing` has them
    passes_until: int


class Page(Struct):
    """The trips of one leaf. Page p has the entries from p × PAGE_LENGTH on."""

    entry_count: int
    branch: int
    ever_needed: int  # 1 once it has held a trip with requirements


class Branch(Struct):
    """A node of a bucket's tree: the trips that go from one region to another.

    It has two children, a page, or no trips at all. Two children fill one cache line.
    """

    allowance: int  # the greatest of its trips
    surplus: int  # likewise, if it has a page or the centres of its children
    origins: int
    destinations: int
    children: int  # the first of the two, or NONE
    page: int
    depth: int
    parent: int  # of a root, its bucket's name


class Bucket(Struct, wide=True):
    """The trips whose windows lie between `opens` and `closes`. Buckets are in order of name."""

    name: int
    opens: int
    closes: int
    root: int


class IndexArrays(NamedTuple):
    """The arrays of one kind of trip: offers, or standing requests."""

    counts: Rows[Counts]  # just one
    words: IntArray
    chains: IntArray
    pivot: ByteArray
    keys: LongArray
    sketches: IntArray
    entries: Rows[Entry]
    stated: LongArray
    needed: LongArray
    pages: Rows[Page]
    branches: Rows[Branch]
    buckets: Rows[Bucket]


PREFIX_WORDS, _prefix_at = Prefix.WORDS, finder(Prefix)


@view
def prefix_of(words: IntArray, start: int) -> Prefix:
    """The prefix of the trip at `start`."""
    return _prefix_at(words, start - PREFIX_WORDS)
