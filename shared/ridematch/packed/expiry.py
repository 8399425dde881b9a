"""When a packed trip is over."""

from ridematch.jit import IntArray, kernel
from ridematch.limits import LAST_DATE
from ridematch.packed.clock import ClockChange, day_number
from ridematch.packed.layout import (
    ALWAYS,
    NEVER,
    NONE,
    departure_of,
    duration_of,
    first_route,
    is_offer,
    next_route,
    repeat_of,
    trip_at,
)
from ridematch.packed.repeats import departure_on_day, last_empty_trip
from ridematch.structs import Rows

_OPEN_ENDED = day_number(LAST_DATE)


@kernel
def last_arrival(words: IntArray, clocks: Rows[ClockChange]) -> int:
    """The latest instant at which the first trip in `words` may arrive, or NEVER if it goes on."""
    trip = trip_at(words, 0)
    if trip.day == NONE:
        return NEVER
    if not is_offer(trip):
        return departure_of(trip) + int(trip.flex) + int(trip.span)
    repeats = trip.repeat != NONE
    if repeats and repeat_of(trip).last_day == _OPEN_ENDED:
        return NEVER
    last, route = ALWAYS, first_route(trip)
    for index in range(trip.route_count):
        latest = trip.flex + duration_of(route)
        if not repeats:
            last = departure_of(trip) + latest
        elif (day := route.day if index else last_empty_trip(trip)) != NONE:
            last = max(last, departure_on_day(trip, clocks, day) + latest)
        route = next_route(route)
    return last
