"""An index of trips: the owner of its arrays, and the calls that change them."""

import secrets
from collections.abc import Sequence

import numpy as np

from ridematch.errors import TooLargeError
from ridematch.jit import ByteArray, IntArray
from ridematch.packed import layout
from ridematch.packed.clock import clock_changes
from ridematch.packed.packer import Packed, record_at
from ridematch.roads.road_map import RoadMap
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import (
    BUCKET_SIZE,
    ENTRY_SIZE,
    PAGE_LENGTH,
    PAGE_SIZE,
    IndexArrays,
)
from ridematch_matcher.index.ids import find, join_ids
from ridematch_matcher.index.memory import Growing
from ridematch_matcher.index.regions import regions_of
from ridematch_matcher.index.updates import (
    add_trips,
    find_booked,
    list_trips,
    mark_finished,
    remove_trip,
)

# A trip's start has 31 bits. That is 8 GiB.
_MAX_WORDS = 2**31 - 1


class TripIndex:
    """The trips of one kind. Any change invalidates starts, and the caller holds the lock."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads, self.regions = roads, regions_of(roads)
        self._counts = counts = np.zeros(arrays.COUNTS_SIZE, np.int64)
        counts[arrays.SWEEP_FROM] = counts[arrays.FREE_PAGE] = layout.NONE
        counts[arrays.CHAIN_COUNT], counts[arrays.HASH_SEED] = 1, secrets.randbits(63)
        self._pivot = np.zeros(arrays.PIVOT_BYTES, np.uint8)
        self._words, self._chains, self._entries, self._pages = map(Growing, 4 * [np.int32])
        self._keys, self._stated, self._needed, self._buckets = map(Growing, 4 * [np.int64])

    def __len__(self) -> int:
        return int(self._counts.item(arrays.TRIP_COUNT))

    @property
    def arrays(self) -> IndexArrays:
        """The arrays, until the next change."""
        return IndexArrays(
            self._counts,
            self._words.array,
            self._chains.array,
            self._pivot,
            self._keys.array,
            self._entries.array,
            self._stated.array,
            self._needed.array,
            self._pages.array,
            self._buckets.array,
        )

    @property
    def words(self) -> memoryview:
        """The packed trips until the next change, in the form that Python reads fastest."""
        return self._words.array.data

    @property
    def memory_bytes(self) -> int:
        """The memory that the arrays have touched."""
        count = self._counts.tolist()
        page = PAGE_LENGTH * (3 * 8 + 4 * ENTRY_SIZE) + 4 * PAGE_SIZE
        tables = 4 * count[arrays.CHAIN_COUNT] + 8 * BUCKET_SIZE * count[arrays.BUCKET_COUNT]
        return int(self._words.peak_bytes + page * count[arrays.PAGE_COUNT] + tables)

    def check_room(self, batches: Sequence[Packed]) -> None:
        """Raise unless all of these fit."""
        words = sum(len(b.words) + arrays.PREFIX * len(b.outcomes) for b in batches)
        if self._counts.item(arrays.WORD_COUNT) + words > _MAX_WORDS:
            raise TooLargeError("one matcher holds at most 8 GiB of trips: use more shards")

    def add(self, packed: Packed) -> None:
        """Add the trips that were packed without a fault."""
        self.check_room([packed])
        count, trips = self._counts.tolist(), len(packed.outcomes)
        self._words.reserve(count[arrays.WORD_COUNT] + len(packed.words) + arrays.PREFIX * trips)
        self._chains.reserve(count[arrays.CHAIN_COUNT] + trips)
        self._buckets.reserve((count[arrays.BUCKET_COUNT] + trips) * BUCKET_SIZE)
        pages = count[arrays.PAGE_COUNT] + trips
        self._pages.reserve(pages * PAGE_SIZE)
        for column in self._keys, self._stated, self._needed:
            column.reserve(pages * PAGE_LENGTH)
        self._entries.reserve(pages * PAGE_LENGTH * ENTRY_SIZE)
        network = self._roads.hierarchy, self._roads.roads, clock_changes.rows, self.regions
        add_trips(*network, self.arrays, *packed)
        self._words.trim(self._counts.item(arrays.WORD_COUNT))

    def remove(self, trip_id: str) -> bool:
        """Remove a trip, and tell whether there was one."""
        removed = remove_trip(self.arrays, _name(trip_id))
        self._words.trim(self._counts.item(arrays.WORD_COUNT))
        return removed

    def find(self, trip_id: str) -> int:
        """A trip's start, or 0."""
        return find(self.arrays, _name(trip_id))

    def booked(self, packed: Packed) -> dict[int, int]:
        """By row, the starts of those offers to be replaced that were ever booked."""
        starts = np.empty(len(packed.outcomes), np.int32)
        if not find_booked(self.arrays, *packed, starts):
            return {}
        return {row: start for row, start in enumerate(starts.tolist()) if start}

    def record(self, start: int) -> bytes:
        """A trip's encoded record."""
        return record_at(self.words, start)

    def starts(self) -> IntArray:
        """The start of every trip, oldest first."""
        starts = np.empty(len(self), np.int32)
        list_trips(self.arrays, starts)
        return starts

    def ids(self, starts: IntArray) -> list[str]:
        """The ids of many trips."""
        words = self._words.array
        joined = np.empty(int(words[starts + layout.ID_BYTES].sum()) + len(starts), np.uint8)
        join_ids(words, starts, joined)
        return joined.tobytes().decode(errors="surrogateescape").split("\udcff")[:-1]

    def finished(self, now: int) -> list[str]:
        """The ids of the trips that are over."""
        starts = self.starts()
        finished = np.empty(len(starts), np.uint8)
        mark_finished(self._words.array, clock_changes.rows, now, starts, finished)
        return self.ids(starts[finished != 0])


def _name(trip_id: str) -> ByteArray:
    return np.frombuffer(bytearray(trip_id, "utf-8", "surrogatepass"), np.uint8)
