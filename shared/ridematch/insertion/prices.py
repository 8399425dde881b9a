"""Prices a ride, by the rule that its offer carries."""

import numpy as np

from ridematch.insertion.fits import NO_PRICE, Fit
from ridematch.insertion.terms import all_stays
from ridematch.packed.durations import ROUNDING, ride_at
from ridematch.packed.layout import (
    NEVER,
    NONE,
    PAPER,
    SHARED,
    TAXI_PAPER,
    TAXI_SHARED,
    PackedRoute,
    PackedTrip,
    duration_of,
    has_choice,
    is_booked,
    price_of,
    timetable_of,
)
from ridematch.routing.paces import Paces, at_worst, fastest_between, least_lost, time_lost
from ridematch.runtime.jit import keep_apart, part, step

_HOUR = 36_000


@step
def _price(
    offer: PackedTrip, route: PackedRoute, request: PackedTrip, ride: int, detour: int, whole: int
) -> float:
    """The price of a ride with a detour, by the offer's rule.

    A shared price is at most what the others leave of the cost of the `whole` trip. A taxi has no
    trip of its own to share: its detour has the ride in it.
    """
    rate, rule = price_of(offer).amount, price_of(offer).rule
    if rule == PAPER:
        return (ride / 2 + max(detour, 0)) * rate / _HOUR
    if rule == TAXI_PAPER:
        return max(ride / 2, detour) * rate / _HOUR
    if rule == TAXI_SHARED:
        return float(np.floor(100 * max(detour, 0) * rate / _HOUR + ROUNDING)) / 100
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
        requested_time = (
            trial.pickup + offer.stop if trial.requested_time == NEVER else trial.requested_time
        )
        ride = ride_at(paces, request, requested_time, trial.base_ride)
    if price_of(offer).rule == SHARED:
        whole = time_lost(paces, trial.end, whole, all_stays(offer, route))
    return _price(offer, route, request, ride, trial.detour, whole)


@part
def least_price(
    paces: Paces, offer: PackedTrip, route: PackedRoute, request: PackedTrip, trial: Fit
) -> float:
    """The least that a placement costs at any time in its window. With no rate that is 0."""
    keep_apart()
    if offer.price == NONE:
        return 0.0
    pace, near = paces.fastest, max(request.early, request.late) + at_worst(paces, trial.base_ride)
    if trial.requested_time != NEVER:
        pace = fastest_between(paces, trial.requested_time - near, trial.requested_time + near)
    whole = least_lost(paces.fastest, duration_of(route) + trial.added, all_stays(offer, route))
    return _price(offer, route, request, least_lost(pace, trial.base_ride, 0), trial.detour, whole)
