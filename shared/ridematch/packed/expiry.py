"""When a packed trip is over."""

from ridematch.jit import IntArray, LongArray, kernel
from ridematch.limits import LAST_DATE
from ridematch.packed import layout
from ridematch.packed.clock import day_number
from ridematch.packed.layout import (
    ALWAYS,
    FLEX,
    NEVER,
    NONE,
    departure_of,
    duration_of,
    next_plan,
)
from ridematch.packed.repeats import departure_on_day, last_empty_trip

_OPEN_ENDED = day_number(LAST_DATE)


@kernel
def last_arrival(trip: IntArray, changes: LongArray) -> int:
    """The latest instant at which it may arrive, or NEVER if it goes on."""
    if trip[layout.DAY] == NONE:
        return NEVER
    if trip[layout.PLAN_COUNT] == 0:
        return departure_of(trip) + int(trip[FLEX]) + int(trip[layout.SPAN])
    repeats = trip[layout.REPEAT] != NONE
    if repeats and trip[trip[layout.REPEAT] + layout.LAST_DAY] == _OPEN_ENDED:
        return NEVER
    last, plan = ALWAYS, trip[trip[layout.PLANS] :]
    for index in range(trip[layout.PLAN_COUNT]):
        latest = trip[FLEX] + duration_of(plan)
        if not repeats:
            last = departure_of(trip) + latest
        elif (day := plan[layout.PLAN_DAY] if index else last_empty_trip(trip)) != NONE:
            last = max(last, departure_on_day(trip, changes, day) + latest)
        plan = next_plan(plan)
    return last
