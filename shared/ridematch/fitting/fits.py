"""What a kernel found, in the words of the results."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any

from ridematch.fitting import insertion
from ridematch.packed.clock import moment
from ridematch.packed.layout import NEVER


def match_fields(
    fit: Sequence[int],
    ride: int,
    zone: tzinfo | None,
    wish: datetime | None,
    cost_per_hour: float | None,
) -> dict[str, Any]:
    """The fields of a `Match` that follow from a fit. Those that are null are left out.

    Times are given in the offer's `zone` or, if it has none, in that of the rider's `wish`.
    """
    detour = max(fit[insertion.DETOUR], 0)
    fields: dict[str, Any] = {
        "detour_s": detour / 10,
        "detour_factor": detour / ride,
        "seats_free": fit[insertion.SEATS_FREE],
    }
    if cost_per_hour is not None:
        fields["price"] = (ride / 2 + detour) * cost_per_hour / 36_000
    if fit[insertion.LEAVE] != NEVER:
        zone = zone or (wish.tzinfo if wish else None)
        pickup = fit[insertion.LEAVE] + fit[insertion.PICKUP_AFTER]
        fields["leave_at"] = moment(fit[insertion.LEAVE], zone)
        fields["pickup_at"] = moment(pickup, zone)
        fields["dropoff_at"] = moment(pickup + fit[insertion.RIDE], zone)
        if fit[insertion.DEPARTURE] != NEVER:
            fields["departure"] = moment(fit[insertion.DEPARTURE], zone)
        if wish:
            fields["wait_s"] = fit[insertion.WAIT] / 10
    return fields
