"""Why an offer does not fit a request, in words."""

from collections.abc import Iterator, Sequence

from ridematch import limits
from ridematch.fitting import insertion
from ridematch.jit import IntArray
from ridematch.models import Offer, Request
from ridematch.packed import layout
from ridematch.packed.clock import moment, tenths, zone_of
from ridematch.packed.traits import unmet
from ridematch.results import Reason, ReasonCode


def reasons_for(
    fit: Sequence[int], offer: Offer, request: Request, rider: IntArray
) -> list[Reason]:
    """One reason for each fault of a fit. `rider` is the packed request."""
    found = _reasons(fit, offer, request, rider)
    return [Reason(code=code, message=message) for code, message in found]


def _reasons(
    fit: Sequence[int], offer: Offer, request: Request, rider: IntArray
) -> Iterator[tuple[ReasonCode, str]]:
    faults, detour = fit[insertion.FAULTS], _seconds(fit[insertion.DETOUR])
    if faults & insertion.UNREACHED:
        yield "unreachable", "no road joins the driver's route and the rider's"
    if faults & insertion.OVER_EPSILON:
        bound = _seconds(rider[layout.MAX_RIDER_DETOUR])
        yield "epsilon", f"the detour is {detour}, and epsilon allows {bound}"
    if faults & insertion.OVER_MAX_DETOUR:
        budget = _seconds(tenths(offer.max_detour_s or 0))
        yield "max_detour", f"a detour of {detour} overdraws the driver's {budget} for all riders"
    if faults & insertion.OVER_MAX_DELAY:
        delay = _seconds(fit[insertion.RIDE] - rider[layout.SPAN])
        bound = _seconds(rider[layout.MAX_DELAY])
        yield "max_delay", f"other stops make the ride {delay} longer, and the rider allows {bound}"
    if faults & insertion.NO_SEAT:
        free = fit[insertion.SEATS_FREE]
        full = f"a trip takes at most {limits.MAX_BOOKINGS_PER_TRIP} bookings"
        short = f"seats free along this ride: {max(free, 0)}, wanted: {request.seats}"
        yield "seats", short if free < request.seats else full
    if faults & insertion.NO_TRIP:
        yield (
            "no_trip",
            "the offer has no trip at that time" if offer.repeat else "the trip is over",
        )
    if faults & insertion.OFF_TIME:
        pickup = moment(fit[insertion.LEAVE] + fit[insertion.PICKUP_AFTER], zone_of(offer))
        gap, flex = _seconds(fit[insertion.WAIT]), _seconds(rider[layout.FLEX])
        nearest = f"the nearest pickup is at {pickup.isoformat(timespec='seconds')}"
        yield "time", f"{nearest}, {gap} from the wished time, and the rider allows {flex}"
    if faults & insertion.OTHER_OFF_TIME:
        yield "other_rider_window", "a booked rider would be picked up outside their window"
    if faults & insertion.OTHER_DELAYED:
        yield "other_rider_delay", "a booked rider's ride would grow by more than they allow"
    if keys := unmet(offer, request):
        yield "offer_requires", f"the rider does not meet what the driver requires: {_list(keys)}"
    if keys := unmet(request, offer):
        yield "request_requires", f"the driver does not meet what the rider requires: {_list(keys)}"


def _seconds(duration: int) -> str:
    return f"{max(duration, 0) / 10:.1f} s".replace(".0 ", " ")


def _list(keys: list[str]) -> str:
    return ", ".join(map(repr, keys))
