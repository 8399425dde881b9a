"""Rules out drivers who would pass a rider at the wrong hour, from their index entries alone.

Most drivers who go a rider's way on a long trip do so at the wrong hour. An entry has the first and
the last `base_instant` at which its car would pass its origin's anchor, had it come from there. The
scan knows the time from that anchor by way of the origin to the pickup, to within the bound.
"""

from ridematch.packed.completion import PackOutcome
from ridematch.packed.layout import (
    ALWAYS,
    NEVER,
    NONE,
    PackedTrip,
    departure_of,
    details_of,
    is_offer,
    is_plain,
)
from ridematch.packed.windows import widest_pickup_window
from ridematch.routing.paces import EVEN, Paces, base_instant, covered
from ridematch.runtime.jit import part, step, wide
from ridematch_matcher.index.arrays import Entry
from ridematch_matcher.index.detour_keys import FAR

# An entry's instants lose this many bits, and these two stand for always and never.
_COARSE, _FIRST, _LAST = 10, -(1 << 31), (1 << 31) - 1
# More than all the roundings of a timetable, as a multiple of one.
_ROUNDINGS = 16


@step
def _widened(paces: Paces, opens: int, closes: int) -> tuple[int, int]:
    margin = _ROUNDINGS * (paces.rounding + 1)
    first = base_instant(paces, opens - margin)
    return first - 1, first + covered(paces, opens - margin, closes + margin)


@part
def note_passing(paces: Paces, trip: PackedTrip, outcome: PackOutcome, entry: Entry) -> None:
    """Write in an offer's entry when it passes its anchor, if it is plain and runs once."""
    entry.passes_from, entry.passes_until = _FIRST, _LAST
    if is_plain(trip) and trip.span < FAR and trip.day != NONE and trip.repeat == NONE:
        first, last = _widened(
            paces, departure_of(trip) - trip.early, departure_of(trip) + trip.late
        )
        last += trip.max_wait * paces.fastest // EVEN + 1
        entry.passes_from = first - outcome.origin_anchor_time >> _COARSE
        entry.passes_until = (last - outcome.origin_anchor_time >> _COARSE) + 1


@part
def pickup_span(paces: Paces, query: PackedTrip, longest_stop: int) -> tuple[int, int]:
    """The base instants outside of which no car that `may_pass` a query can be at its pickup."""
    if is_offer(query) or query.day == NONE or query.repeat != NONE:
        return ALWAYS, NEVER
    opens, closes = widest_pickup_window(paces, longest_stop, query)
    if closes - opens >= FAR // 2:
        return ALWAYS, NEVER
    first, last = _widened(paces, opens, closes)
    return first, last + details_of(query).greatest_offset


@step
def may_pass(entry: Entry, opens: int, closes: int, least: int, most: int) -> bool:
    """Whether a car may be at a pickup between two base instants.

    The base time from its anchor to the pickup is between `least` and `most`.
    """
    first, last = wide(entry.passes_from) << _COARSE, wide(entry.passes_until) << _COARSE
    return first + least <= closes and last + most >= opens
