"""What people ask of one another, and what a ride costs."""

import numpy as np

from ridematch.insertion import fits
from ridematch.insertion.fits import NO_PRICE, Fit
from ridematch.packed.durations import ROUNDING, ride_at
from ridematch.packed.layout import (
    NEVER,
    NONE,
    PackedRoute,
    PackedTrip,
    duration_of,
    first_route,
    has_choice,
    is_booked,
    is_taxi,
    price_of,
    rider_of,
    timetable_of,
)
from ridematch.packed.traits import EXCLUDED, REQUIRES, REQUIRES_RIDERS, USER, names, refuses
from ridematch.routing.paces import (
    Paces,
    at_worst,
    fastest_between,
    least_lost,
    most_added,
    time_lost,
)
from ridematch.runtime.jit import keep_apart, part, step, wide

_HOUR = 36_000


@step
def _exclusion(offer: PackedTrip, theirs: int, request: PackedTrip) -> int:
    ours, part = wide(request.traits), wide(EXCLUDED)
    either = names(offer, theirs, part, request, ours) or names(request, ours, part, offer, theirs)
    return fits.EXCLUDED_USER * either


@part
def driver_faults(offer: PackedTrip, request: PackedTrip) -> int:
    """The faults between a driver and a rider, which no insertion mends."""
    ours, theirs = wide(request.traits), wide(offer.traits)
    faults = fits.CLOSED * offer.closed | _exclusion(offer, theirs, request)
    faults |= fits.OFFER_REQUIRES * refuses(offer, theirs, wide(REQUIRES), request, ours)
    faults |= fits.REQUEST_REQUIRES * refuses(request, ours, wide(REQUIRES), offer, theirs)
    return faults | fits.OWN_TRIP * names(offer, theirs, wide(USER), request, ours)


@part
def fellow_faults(offer: PackedTrip, route: PackedRoute, request: PackedTrip, trial: Fit) -> int:
    """The faults between a rider and those who would share a part of the ride."""
    faults, ours, part = 0, wide(request.traits), wide(REQUIRES_RIDERS)
    for index in range(route.rider_count):
        rider = rider_of(route, index)
        if rider.pickup_stop <= trial.dropoff_leg and rider.dropoff_stop > trial.pickup_leg:
            theirs = wide(rider.traits)
            faults |= fits.RIDER_REQUIRES * refuses(request, ours, part, offer, theirs)
            faults |= fits.OTHER_REQUIRES * refuses(offer, theirs, part, request, ours)
            faults |= _exclusion(offer, theirs, request)
    return faults


@step
def all_stays(offer: PackedTrip, route: PackedRoute) -> int:
    """What all pickups and drop-offs take on a route, with one more rider."""
    return 2 * (route.rider_count + 1) * offer.stop


@step
def booked_detours(offer: PackedTrip, route: PackedRoute) -> int:
    """The driving and stopping that a route's riders add, in base time."""
    return duration_of(route) - duration_of(first_route(offer))


@step
def most_left(paces: Paces, offer: PackedTrip, route: PackedRoute) -> int:
    """The most driving and stopping that the driver's budget may leave for one more rider."""
    if offer.max_detour == NONE:
        return NEVER
    budget = most_added(paces.fastest, wide(offer.max_detour), all_stays(offer, route))
    return budget - booked_detours(offer, route)


@step
def _price(
    offer: PackedTrip, route: PackedRoute, request: PackedTrip, ride: int, detour: int, whole: int
) -> float:
    """A shared price is at most what the others leave of the cost of the `whole` trip.

    A taxi has no trip of its own to share: its detour has the ride in it, and is all that is left.
    """
    rate = price_of(offer).amount
    if is_taxi(offer):
        if not price_of(offer).is_shared:
            return max(ride / 2, detour) * rate / _HOUR
        return float(np.floor(100 * max(detour, 0) * rate / _HOUR + ROUNDING)) / 100
    if not price_of(offer).is_shared:
        return (ride / 2 + max(detour, 0)) * rate / _HOUR
    share = (request.seats * ride / (offer.seats + 1) + max(detour, 0)) * rate / _HOUR
    paid = timetable_of(route).paid if is_booked(route) else 0.0
    unpaid = whole * rate / _HOUR - paid
    cents: float = min(np.floor(100 * share + 0.5), np.floor(100 * unpaid + ROUNDING))
    return max(cents, 0.0) / 100


@step
def price_for(
    paces: Paces, offer: PackedTrip, route: PackedRoute, request: PackedTrip, trial: Fit
) -> float:
    """What a rider pays, for the ride that they take."""
    if offer.price == NONE:
        return NO_PRICE
    ride, whole = trial.direct_ride, duration_of(route) + trial.added
    if has_choice(request):
        wish = trial.pickup + offer.stop if trial.wish == NEVER else trial.wish
        ride = ride_at(paces, request, wish, trial.base_ride)
    if price_of(offer).is_shared:
        whole = time_lost(paces, trial.end, whole, all_stays(offer, route))
    return _price(offer, route, request, ride, trial.detour, whole)


@part
def least_price(
    paces: Paces, offer: PackedTrip, route: PackedRoute, request: PackedTrip, trial: Fit
) -> float:
    """What a way costs at least, for any wish in its window. With no rate that is 0."""
    keep_apart()
    if offer.price == NONE:
        return 0.0
    pace, near = paces.fastest, request.flex + at_worst(paces, trial.base_ride)
    if trial.wish != NEVER:
        pace = fastest_between(paces, trial.wish - near, trial.wish + near)
    whole = least_lost(paces.fastest, duration_of(route) + trial.added, all_stays(offer, route))
    return _price(offer, route, request, least_lost(pace, trial.base_ride, 0), trial.detour, whole)
