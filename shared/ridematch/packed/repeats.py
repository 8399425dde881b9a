"""The trips of a packed offer that repeats."""

from ridematch.jit import IntArray, LongArray, part, step
from ridematch.packed.layout import (
    ALWAYS,
    DAY,
    DAY_LENGTH,
    EXCEPTION_COUNT,
    EXCEPTIONS,
    LAST_DAY,
    NEVER,
    NONE,
    REPEAT,
    TIME,
    WEEKDAYS,
    ZONE,
    ZONE_END,
    departure_of,
)

# 1 January 1970 was a Thursday.
_FIRST_WEEKDAY = 3


@part
def departure_on_day(offer: IntArray, changes: LongArray, day: int) -> int:
    """The instant at which the offer's time of day falls on a local day."""
    repeat = offer[offer[REPEAT] :]
    local = day * DAY_LENGTH + offer[TIME]
    low, high = repeat[ZONE], repeat[ZONE_END]
    while high - low > 1:
        middle = (low + high) >> 1
        if changes[middle, 0] <= local:
            low = middle
        else:
            high = middle
    return int(local - changes[low, 1])


@step
def _runs_empty(repeat: IntArray, day: int) -> bool:
    if not repeat[WEEKDAYS] >> (day + _FIRST_WEEKDAY) % 7 & 1:
        return False
    low, high = 0, repeat[EXCEPTION_COUNT]
    while low < high:
        middle = (low + high) >> 1
        if repeat[EXCEPTIONS + middle] == day:
            return False
        if repeat[EXCEPTIONS + middle] < day:
            low = middle + 1
        else:
            high = middle
    return True


@part
def nearest_empty_trip(
    offer: IntArray, changes: LongArray, wished: int, earliest: int, latest: int
) -> tuple[int, int]:
    """The day and departure of the unbooked trip nearest `wished`, within the given instants.

    The day is NONE if there is no such trip.
    """
    repeat = offer[offer[REPEAT] :]
    best_day, best = NONE, NEVER
    # A local day lies within a day of the same day in UTC.
    first = max(offer[DAY], earliest // DAY_LENGTH - 1)
    for day in range(first, min(repeat[LAST_DAY], latest // DAY_LENGTH + 1) + 1):
        if _runs_empty(repeat, day):
            departure = departure_on_day(offer, changes, day)
            if earliest <= departure <= latest:
                if best_day == NONE or abs(departure - wished) < abs(best - wished):
                    best_day, best = day, departure
                if departure >= wished:
                    break
    return best_day, best


@step
def last_empty_trip(offer: IntArray) -> int:
    """The last day on which the offer runs with no booking, or NONE."""
    repeat = offer[offer[REPEAT] :]
    for day in range(repeat[LAST_DAY], offer[DAY] - 1, -1):
        if _runs_empty(repeat, day):
            return day
    return NONE


@step
def offset_range(offer: IntArray, changes: LongArray) -> tuple[int, int]:
    """The least and the greatest offset from UTC that the offer's trips may have."""
    repeat = offer[offer[REPEAT] :]
    least, greatest = NEVER, ALWAYS
    for row in range(repeat[ZONE_END] - 1, repeat[ZONE] - 1, -1):
        least, greatest = min(least, changes[row, 1]), max(greatest, changes[row, 1])
        if changes[row, 0] <= departure_of(offer):
            break
    return least, greatest
