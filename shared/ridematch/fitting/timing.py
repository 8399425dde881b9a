"""The times of an insertion: which of the offer's trips it is on, and when the driver leaves.

The driver leaves at an instant of their choosing and never waits on the way. So each window, the
driver's and every rider's, is an interval of instants at which to leave, and an insertion is on
time if those intervals overlap.
"""

from ridematch.fitting.fits import NO_TRIP, OFF_TIME, OTHER_DELAYED, OTHER_OFF_TIME, Fit
from ridematch.jit import step
from ridematch.packed.clock import ClockChange
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    NEVER,
    NONE,
    PackedRoute,
    PackedTrip,
    departure_of,
    duration_of,
    rider_of,
    stop_of,
)
from ridematch.packed.repeats import departure_on_day, nearest_empty_trip
from ridematch.structs import Rows


@step
def is_another_day(
    clocks: Rows[ClockChange], offer: PackedTrip, route: PackedRoute, request: PackedTrip
) -> bool:
    """Whether a booked trip of a repeating offer is surely out of the request's window."""
    if route.day == NONE or request.day == NONE:
        return False
    ahead = departure_of(request) - departure_on_day(offer, clocks, route.day)
    latest_pickup = duration_of(route) + request.max_detour
    return max(-ahead, ahead - latest_pickup) > offer.flex + request.flex


@step
def pick_trip(
    clocks: Rows[ClockChange],
    offer: PackedTrip,
    route: PackedRoute,
    request: PackedTrip,
    now: int,
    trial: Fit,
) -> int:
    """Set the trial's day and departure, and return NO_TRIP if there is none to take."""
    trial.trip_day, trial.departure, trial.off_day = route.day, NEVER, 0
    if offer.day == NONE:
        return 0
    earliest = now - offer.flex - duration_of(route)
    if offer.repeat == NONE:
        trial.departure = departure_of(offer)
        return NO_TRIP if trial.departure < earliest else 0

    wished, reach = max(earliest, 0), NEVER
    if request.day != NONE:
        wished = departure_of(request) - trial.pickup_after
        reach = max(offer.flex + request.flex, DAY_LENGTH // 2)
    earliest, latest = max(earliest, wished - reach), wished + reach
    if trial.trip_day == NONE:
        day, departure = nearest_empty_trip(offer, clocks, wished, earliest, latest)
    else:
        day, departure = trial.trip_day, departure_on_day(offer, clocks, trial.trip_day)
    if day == NONE or not earliest <= departure <= latest:
        return NO_TRIP
    trial.trip_day, trial.departure = day, departure
    trial.off_day = departure if request.day == NONE else abs(departure - wished)
    return 0


@step
def _after(route: PackedRoute, trial: Fit, pickup_cost: int, stop: int) -> int:
    """When a stop of the route is reached once the rider is in."""
    after = int(stop_of(route, stop).after)
    if stop > trial.dropoff_leg:
        return after + trial.detour
    return after + pickup_cost if stop > trial.pickup_leg else after


@step
def schedule(
    offer: PackedTrip, route: PackedRoute, request: PackedTrip, pickup_cost: int, trial: Fit
) -> int:
    """Set when to leave, and return the faults of windows and of other riders' rides.

    Among the instants that suit everybody, the driver takes that nearest the newest wish.
    """
    faults, low, high, wished = 0, ALWAYS, NEVER, trial.departure
    if wished != NEVER:
        low, high = wished - offer.flex, wished + offer.flex
    others_low, others_high = ALWAYS, NEVER
    for index in range(route.rider_count):
        rider = rider_of(route, index)
        pickup = _after(route, trial, pickup_cost, rider.pickup_stop)
        dropoff = _after(route, trial, pickup_cost, rider.dropoff_stop)
        if dropoff - pickup > rider.longest_ride:
            faults |= OTHER_DELAYED
        if rider.wish_day != NONE:
            wished = rider.wish_day * DAY_LENGTH + rider.wish_time - pickup
            others_low = max(others_low, wished - rider.wish_flex)
            others_high = min(others_high, wished + rider.wish_flex)
    if request.day != NONE:
        wished = departure_of(request) - trial.pickup_after
        if wished - request.flex > high or wished + request.flex < low:
            faults |= OFF_TIME
        else:
            low, high = max(low, wished - request.flex), min(high, wished + request.flex)
    if others_low > min(others_high, high) or others_high < low:
        faults |= OTHER_OFF_TIME
    else:
        low, high = max(low, others_low), min(high, others_high)
    trial.leave = min(max(wished, low), high)
    trial.wait = 0 if request.day == NONE else abs(trial.leave - wished)
    return faults
