"""The trips of a packed offer that repeats."""

from ridematch.jit import part, step
from ridematch.packed.clock import ClockChange
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    NEVER,
    NONE,
    PackedRepeat,
    PackedTrip,
    departure_of,
    exceptions_of,
    repeat_of,
)
from ridematch.structs import Rows

# 1 January 1970 was a Thursday.
_FIRST_WEEKDAY = 3


@part
def departure_on_day(offer: PackedTrip, clocks: Rows[ClockChange], day: int) -> int:
    """The instant at which the offer's time of day falls on a local day."""
    repeat = repeat_of(offer)
    local = day * DAY_LENGTH + offer.time
    low, high = repeat.zone, repeat.zone_end
    while high - low > 1:
        middle = (low + high) >> 1
        if clocks[middle].local_from <= local:
            low = middle
        else:
            high = middle
    return int(local - clocks[low].offset)


@step
def _runs_empty(repeat: PackedRepeat, day: int) -> bool:
    if not repeat.weekdays >> (day + _FIRST_WEEKDAY) % 7 & 1:
        return False
    exceptions = exceptions_of(repeat)
    low, high = 0, len(exceptions)
    while low < high:
        middle = (low + high) >> 1
        if exceptions[middle] == day:
            return False
        if exceptions[middle] < day:
            low = middle + 1
        else:
            high = middle
    return True


@part
def nearest_empty_trip(
    offer: PackedTrip, clocks: Rows[ClockChange], wished: int, earliest: int, latest: int
) -> tuple[int, int]:
    """The day and departure of the unbooked trip nearest `wished`, within the given instants.

    The day is NONE if there is no such trip.
    """
    repeat = repeat_of(offer)
    best_day, best = NONE, NEVER
    # A local day lies within a day of the same day in UTC.
    first = max(offer.day, earliest // DAY_LENGTH - 1)
    for day in range(first, min(repeat.last_day, latest // DAY_LENGTH + 1) + 1):
        if _runs_empty(repeat, day):
            departure = departure_on_day(offer, clocks, day)
            if earliest <= departure <= latest:
                if best_day == NONE or abs(departure - wished) < abs(best - wished):
                    best_day, best = day, departure
                if departure >= wished:
                    break
    return best_day, best


@step
def last_empty_trip(offer: PackedTrip) -> int:
    """The last day on which the offer runs with no booking, or NONE."""
    repeat = repeat_of(offer)
    for day in range(repeat.last_day, offer.day - 1, -1):
        if _runs_empty(repeat, day):
            return day
    return NONE


@step
def offset_range(offer: PackedTrip, clocks: Rows[ClockChange]) -> tuple[int, int]:
    """The least and the greatest offset from UTC that the offer's trips may have."""
    repeat = repeat_of(offer)
    least, greatest = NEVER, ALWAYS
    for row in range(repeat.zone_end - 1, repeat.zone - 1, -1):
        change = clocks[row]
        least, greatest = min(least, change.offset), max(greatest, change.offset)
        if change.local_from <= departure_of(offer):
            break
    return least, greatest
