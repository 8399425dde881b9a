"""Adds trips to an index and removes them.

New trips go at the end of `words`. Once an eighth of that is dead, a sweep slides the living trips
down over the gaps. Each change pays for a few steps of it, so nothing ever waits for a rebuild.
"""

from ridematch.packed.clock import ClockChange
from ridematch.packed.completion import PackOutcome
from ridematch.packed.expiry import last_arrival
from ridematch.packed.layout import NEVER, NONE, is_offer, trip_at, words_of
from ridematch.packed.traits import needed_signature, stated_signature
from ridematch.routing.network import Hierarchy, Roads
from ridematch.routing.paces import TIMED, Paces
from ridematch.runtime.jit import ByteArray, IntArray, kernel, step, wide
from ridematch.runtime.structs import Rows
from ridematch_matcher.index.arrays import (
    PAGE_LENGTH,
    PREFIX_WORDS,
    SKETCH_NODES,
    IndexArrays,
    prefix_of,
)
from ridematch_matcher.index.bucket_windows import note_offer, window_group, window_of
from ridematch_matcher.index.buckets import drop_entry, new_entry, open_bucket
from ridematch_matcher.index.detour_keys import GRADES, key_of
from ridematch_matcher.index.ids import find, id_of, link, rank_of, relink
from ridematch_matcher.index.passing_times import note_passing
from ridematch_matcher.index.regions import Regions
from ridematch_matcher.index.sketches import draw_sketch

_DEAD_SHARE = 8
# Words swept for each that dies. At most a sixteenth more die before a sweep is through.
_SWEEP_PACE = 16


@step
def _sweep(index: IndexArrays, allowed: int) -> None:
    counts, words = index.counts[0], index.words
    if counts.sweep_from == NONE:
        if counts.dead_words * _DEAD_SHARE <= counts.words:
            return
        counts.sweep_from = counts.sweep_to = 0
    read, written = counts.sweep_from, counts.sweep_to
    stop = min(read + allowed, counts.words)
    while read < stop:
        start = read + PREFIX_WORDS
        size, entry = PREFIX_WORDS + trip_at(words, start).word_count, prefix_of(words, start).entry
        if entry == NONE:
            counts.dead_words -= size
        else:
            if written < read:
                relink(index, start, written + PREFIX_WORDS)
                index.entries[entry].start = written + PREFIX_WORDS
                source, target = words[read : read + size], words[written : written + size]
                for word in range(len(source)):
                    target[word] = source[word]
            written += size
        read += size
    counts.sweep_from, counts.sweep_to = read, written
    if read == counts.words:
        counts.sweep_from, counts.words = NONE, written


@kernel
def remove_trip(regions: Regions, index: IndexArrays, name: ByteArray) -> bool:
    """Remove the trip with this id, and tell whether there was one. Other trips may move."""
    counts = index.counts[0]
    start = find(index, name)
    if not start:
        return False
    prefix = prefix_of(index.words, start)
    relink(index, start, wide(prefix.next_in_chain))
    drop_entry(index, regions, wide(prefix.entry))
    prefix.entry = NONE
    words = words_of(trip_at(index.words, start))
    size = PREFIX_WORDS + len(words)
    # All but its length is wiped, so that nothing of an erased user reaches a snapshot.
    for word in range(1, len(words)):
        words[word] = 0
    counts.trips -= 1
    counts.dead_words += size
    _sweep(index, _SWEEP_PACE * size)
    return True


@kernel
def add_trips(
    hierarchy: Hierarchy,
    roads: Roads,
    clocks: Rows[ClockChange],
    regions: Regions,
    index: IndexArrays,
    packed: IntArray,
    outcomes: Rows[PackOutcome],
) -> None:
    """Add the trips that were packed without a fault. Each replaces any other of its id."""
    counts, paces = index.counts[0], roads.paces
    for outcome in outcomes:
        if outcome.fault:
            continue
        trip = trip_at(packed, outcome.start)
        remove_trip(regions, index, id_of(packed, outcome.start))
        start = counts.words + PREFIX_WORDS
        source, target = words_of(trip), index.words[start : start + trip.word_count]
        for word in range(len(target)):
            target[word] = source[word]
        counts.words = start + trip.word_count
        counts.trips += 1
        link(index, start)
        if is_offer(trip):
            note_offer(paces[TIMED], counts, trip)

        opens, closes, daily = window_of(
            paces[TIMED], clocks, regions.longest_way, trip, wide(NEVER), wide(NEVER)
        )
        key, grade = key_of(paces[TIMED], trip, outcome, hierarchy.from_transit)
        name = window_group(opens, closes, daily) * GRADES + grade
        root, prefix = open_bucket(index, name, opens, closes), prefix_of(index.words, start)
        prefix.entry = number = new_entry(index, regions, root, key, wide(prefix.id_hash))
        if is_offer(trip):
            sketch = index.sketches[number * 2 * SKETCH_NODES :]
            draw_sketch(hierarchy, roads, regions, trip, outcome, key, sketch)
        entry = index.entries[number]
        entry.start, entry.id_rank = start, rank_of(index.pivot, id_of(index.words, start))
        note_passing(paces[TIMED], trip, outcome, entry)
        index.stated[number], index.needed[number] = stated_signature(trip), needed_signature(trip)
        index.pages[number // PAGE_LENGTH].ever_needed |= index.needed[number] != 0


@kernel
def find_booked(
    index: IndexArrays, packed: IntArray, outcomes: Rows[PackOutcome], starts: IntArray
) -> int:
    """Count the packed offers whose id was ever booked. Write the old start for those, else 0."""
    count = 0
    for row, outcome in enumerate(outcomes):
        start = find(index, id_of(packed, outcome.start))
        starts[row] = start if start and trip_at(index.words, start).was_booked else 0
        count += starts[row] != 0
    return count


@kernel
def list_trips(index: IndexArrays, starts: IntArray) -> None:
    """Write the start of every trip, oldest first."""
    counts = index.counts[0]
    read = found = 0
    while found < len(starts):
        if read == counts.sweep_to and counts.sweep_from != NONE:
            read = counts.sweep_from
        start = read + PREFIX_WORDS
        if prefix_of(index.words, start).entry != NONE:
            starts[found] = start
            found += 1
        read = start + trip_at(index.words, start).word_count


@kernel
def mark_finished(
    words: IntArray,
    clocks: Rows[ClockChange],
    paces: Rows[Paces],
    now: int,
    starts: IntArray,
    finished: ByteArray,
) -> None:
    """Tell of each trip whether it is over."""
    for row, start in enumerate(starts):
        finished[row] = last_arrival(words[start:], clocks, paces) < now
