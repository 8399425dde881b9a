"""Adding and removing trips.

New trips go at the end of `words`. Once an eighth of that is dead, a sweep slides the living trips
down over the gaps. Each change pays for a few steps of it, so nothing ever waits for a rebuild.
"""

from ridematch.jit import ByteArray, IntArray, LongArray, kernel, step, wide
from ridematch.packed.completion import FAULT, START
from ridematch.packed.expiry import last_arrival
from ridematch.packed.layout import NEVER, NONE, SIZE, WAS_BOOKED
from ridematch.packed.traits import needed_signature, stated_signature
from ridematch.roads.network import Hierarchy, Roads
from ridematch_matcher.index.arrays import (
    DEAD_WORDS,
    ENTRY,
    ENTRY_SIZE,
    EVER_NEEDED,
    ID_HASH,
    ID_RANK,
    NEXT_IN_CHAIN,
    PAGE_LENGTH,
    PREFIX,
    SWEEP_FROM,
    SWEEP_TO,
    TRIP_COUNT,
    TRIP_START,
    WORD_COUNT,
    IndexArrays,
)
from ridematch_matcher.index.buckets import drop_entry, new_entry, open_bucket, page_row
from ridematch_matcher.index.detour_keys import GRADES, UNANCHORED, anchors_of, key_of
from ridematch_matcher.index.ids import find, id_of, link, rank_of, relink
from ridematch_matcher.index.regions import Regions
from ridematch_matcher.index.windows import window_group, window_of

_DEAD_SHARE = 8
# Words swept for each that dies. At most a sixteenth more die before a sweep is through.
_SWEEP_PACE = 16


@step
def _sweep(index: IndexArrays, allowed: int) -> None:
    counts, words = index.counts, index.words
    if counts[SWEEP_FROM] == NONE:
        if counts[DEAD_WORDS] * _DEAD_SHARE <= counts[WORD_COUNT]:
            return
        counts[SWEEP_FROM] = counts[SWEEP_TO] = 0
    read, written = counts[SWEEP_FROM], counts[SWEEP_TO]
    stop = min(read + allowed, counts[WORD_COUNT])
    while read < stop:
        size, entry = PREFIX + words[read + PREFIX + SIZE], words[read + PREFIX + ENTRY]
        if entry == NONE:
            counts[DEAD_WORDS] -= size
        else:
            if written < read:
                relink(index, read + PREFIX, written + PREFIX)
                index.entries[entry * ENTRY_SIZE + TRIP_START] = written + PREFIX
                source, target = words[read : read + size], words[written : written + size]
                for word in range(len(source)):
                    target[word] = source[word]
            written += size
        read += size
    counts[SWEEP_FROM], counts[SWEEP_TO] = read, written
    if read == counts[WORD_COUNT]:
        counts[SWEEP_FROM], counts[WORD_COUNT] = NONE, written


@kernel
def remove_trip(index: IndexArrays, name: ByteArray) -> bool:
    """Remove the trip with this id, and tell whether there was one. Other trips may move."""
    start = find(index, name)
    if not start:
        return False
    relink(index, start, wide(index.words[start + NEXT_IN_CHAIN]))
    drop_entry(index, wide(index.words[start + ENTRY]))
    index.words[start + ENTRY] = NONE
    size = PREFIX + index.words[start + SIZE]
    index.counts[TRIP_COUNT] -= 1
    index.counts[DEAD_WORDS] += size
    _sweep(index, _SWEEP_PACE * size)
    return True


@kernel
def add_trips(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    regions: Regions,
    index: IndexArrays,
    packed: IntArray,
    outcomes: LongArray,
) -> None:
    """Add the trips that were packed without a fault. Each replaces any other of its id."""
    for outcome in outcomes:
        if outcome[FAULT]:
            continue
        trip = packed[outcome[START] :]
        remove_trip(index, id_of(packed, outcome[START]))
        start = index.counts[WORD_COUNT] + PREFIX
        target = index.words[start : start + trip[SIZE]]
        for word in range(len(target)):
            target[word] = trip[word]
        index.counts[WORD_COUNT] = start + trip[SIZE]
        index.counts[TRIP_COUNT] += 1
        link(index, start)

        opens, closes, daily = window_of(roads, changes, regions.longest_way, trip, wide(NEVER))
        key, grade = key_of(trip, outcome, hierarchy.from_transit)
        root = open_bucket(
            index, window_group(opens, closes, daily) * GRADES + grade, opens, closes
        )
        hashed = wide(index.words[start + ID_HASH])
        origin, destination = hashed >> 21, hashed >> 11
        if grade != UNANCHORED:
            origin, destination = anchors_of(key)
            origin, destination = regions.of_node[origin], regions.of_node[destination]
        entry = new_entry(index, root, key, origin, destination, hashed)
        index.words[start + ENTRY] = entry
        row = index.entries[entry * ENTRY_SIZE :]
        row[TRIP_START], row[ID_RANK] = start, rank_of(index.pivot, id_of(index.words, start))
        index.stated[entry], index.needed[entry] = stated_signature(trip), needed_signature(trip)
        page_row(index.pages, entry // PAGE_LENGTH)[EVER_NEEDED] |= index.needed[entry] != 0


@kernel
def find_booked(index: IndexArrays, packed: IntArray, outcomes: LongArray, starts: IntArray) -> int:
    """Count the packed offers whose id was ever booked. Write the old start for those, else 0."""
    count = 0
    for row, outcome in enumerate(outcomes):
        start = find(index, id_of(packed, outcome[START]))
        starts[row] = start if start and index.words[start + WAS_BOOKED] else 0
        count += starts[row] != 0
    return count


@kernel
def list_trips(index: IndexArrays, starts: IntArray) -> None:
    """Write the start of every trip, oldest first."""
    read = found = 0
    while found < len(starts):
        if read == index.counts[SWEEP_TO] and index.counts[SWEEP_FROM] != NONE:
            read = index.counts[SWEEP_FROM]
        if index.words[read + PREFIX + ENTRY] != NONE:
            starts[found] = read + PREFIX
            found += 1
        read += PREFIX + index.words[read + PREFIX + SIZE]


@kernel
def mark_finished(
    words: IntArray, changes: LongArray, now: int, starts: IntArray, finished: ByteArray
) -> None:
    """Tell of each trip whether it is over."""
    for row, start in enumerate(starts):
        finished[row] = last_arrival(words[start:], changes) < now
