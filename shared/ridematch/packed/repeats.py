"""Finds the days and the departures of a packed trip that repeats."""

from ridematch.packed.clock import ClockChange
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    NEVER,
    NONE,
    PackedRepeat,
    PackedTrip,
    exceptions_of,
    repeat_of,
)
from ridematch.runtime.jit import part, step
from ridematch.runtime.structs import Rows

# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 3
# No zone's clock is further from UTC.
_GREATEST_OFFSET = 15 * DAY_LENGTH // 24


@part
def departure_on_day(trip: PackedTrip, clocks: Rows[ClockChange], day: int) -> int:
    """The instant at which a trip's time of day falls on a local day."""
    repeat = repeat_of(trip)
    local = day * DAY_LENGTH + trip.time
    low, high = repeat.zone, repeat.zone_end
    while high - low > 1:
        middle = (low + high) >> 1
        if clocks[middle].local_from <= local:
            low = middle
        else:
            high = middle
    return int(local - clocks[low].offset)


@step
def runs_on(repeat: PackedRepeat, day: int) -> bool:
    """Whether a request is made on a day, or an offer runs then with no booking."""
    on_weekday = repeat.weekdays >> (day + FIRST_WEEKDAY) % 7 & 1 != 0
    by_rule = on_weekday and repeat.first_day <= day <= repeat.last_day
    exceptions = exceptions_of(repeat)
    low, high = 0, len(exceptions)
    while low < high:
        middle = (low + high) >> 1
        if exceptions[middle] == day:
            return not by_rule
        if exceptions[middle] < day:
            low = middle + 1
        else:
            high = middle
    return by_rule


@step
def day_before(trip: PackedTrip, at: int) -> int:
    """A day from which to look for a trip's first departure at or after an instant."""
    return max(int(repeat_of(trip).from_day), -((_GREATEST_OFFSET + trip.time - at) // DAY_LENGTH))


@part
def first_run(
    trip: PackedTrip, clocks: Rows[ClockChange], earliest: int, latest: int
) -> tuple[int, int]:
    """The first day that a trip `runs_on` within two instants, and its instant; or NONE."""
    repeat = repeat_of(trip)
    last = min(repeat.to_day, (latest + _GREATEST_OFFSET - trip.time) // DAY_LENGTH)
    for day in range(day_before(trip, earliest), last + 1):
        if runs_on(repeat, day):
            departure = departure_on_day(trip, clocks, day)
            if departure > latest:
                break
            if departure >= earliest:
                return day, departure
    return NONE, NEVER


@step
def last_run(trip: PackedTrip) -> int:
    """The last day that a trip `runs_on`, or NONE."""
    repeat = repeat_of(trip)
    for day in range(repeat.to_day, repeat.from_day - 1, -1):
        if runs_on(repeat, day):
            return day
    return NONE


@step
def offset_range(trip: PackedTrip, clocks: Rows[ClockChange]) -> tuple[int, int]:
    """The least and the greatest offset from UTC that a trip may have on its days."""
    repeat = repeat_of(trip)
    least, greatest = NEVER, ALWAYS
    for row in range(repeat.zone_end - 1, repeat.zone - 1, -1):
        change = clocks[row]
        least, greatest = min(least, change.offset), max(greatest, change.offset)
        if change.local_from <= repeat.from_day * DAY_LENGTH:
            break
    return least, greatest
