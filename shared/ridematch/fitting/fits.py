"""A *fit*: one way to put a rider into a route, as kernels hold it and as results show it."""

from datetime import datetime, tzinfo
from typing import Any

from ridematch.packed.clock import moment
from ridematch.packed.layout import NEVER
from ridematch.structs import Struct

# The bits of `Fit.faults`.
(
    UNREACHED,
    OVER_EPSILON,
    OVER_MAX_DETOUR,
    OVER_MAX_DELAY,
    NO_SEAT,
    OFF_TIME,
    NO_TRIP,
    OTHER_OFF_TIME,
    OTHER_DELAYED,
    OFFER_REQUIRES,
    REQUEST_REQUIRES,
) = (1 << bit for bit in range(11))


class Fit(Struct, wide=True):
    """An insertion, with what it costs and which constraints it breaks."""

    faults: int
    fault_count: int  # NEVER until an insertion is found
    detour: int  # below 0 where a stop allows a short cut
    wait: int
    ride: int  # with the stops on the way
    off_day: int  # how far a repeating offer's departure lies from the wished one
    pickup_leg: int
    dropoff_leg: int
    trip_day: int
    departure: int  # NEVER if the offer has none
    leave: int  # NEVER if nobody has a time
    pickup_after: int  # the driving time from leaving
    seats_free: int


def match_fields(
    fit: Fit, ride: int, zone: tzinfo | None, wish: datetime | None, cost_per_hour: float | None
) -> dict[str, Any]:
    """The fields of a `Match` that follow from a fit. Those that are null are left out.

    Times are given in the offer's `zone` or, if it has none, in that of the rider's `wish`.
    """
    detour = max(fit.detour, 0)
    fields: dict[str, Any] = {
        "detour_s": detour / 10,
        "detour_factor": detour / ride,
        "seats_free": fit.seats_free,
    }
    if cost_per_hour is not None:
        fields["price"] = (ride / 2 + detour) * cost_per_hour / 36_000
    if fit.leave != NEVER:
        zone = zone or (wish.tzinfo if wish else None)
        pickup = fit.leave + fit.pickup_after
        fields["leave_at"] = moment(fit.leave, zone)
        fields["pickup_at"] = moment(pickup, zone)
        fields["dropoff_at"] = moment(pickup + fit.ride, zone)
        if fit.departure != NEVER:
            fields["departure"] = moment(fit.departure, zone)
        if wish:
            fields["wait_s"] = fit.wait / 10
    return fields
