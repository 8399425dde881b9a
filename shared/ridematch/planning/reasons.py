"""Why an offer does not fit a request, in words."""

from collections.abc import Iterator

from ridematch import limits
from ridematch.fitting import fits
from ridematch.fitting.fits import Fit
from ridematch.models import Offer, Request
from ridematch.packed.clock import moment, tenths, zone_of
from ridematch.packed.layout import PackedTrip
from ridematch.packed.traits import unmet
from ridematch.results import Reason, ReasonCode


def reasons_for(fit: Fit, offer: Offer, request: Request, rider: PackedTrip) -> list[Reason]:
    """One reason for each fault of a fit. `rider` is the packed request."""
    found = _reasons(fit, offer, request, rider)
    return [Reason(code=code, message=message) for code, message in found]


def _reasons(
    fit: Fit, offer: Offer, request: Request, rider: PackedTrip
) -> Iterator[tuple[ReasonCode, str]]:
    faults, detour = fit.faults, _seconds(fit.detour)
    if faults & fits.UNREACHED:
        yield "unreachable", "no road joins the driver's route and the rider's"
    if faults & fits.OVER_EPSILON:
        bound = _seconds(rider.max_detour)
        yield "epsilon", f"the detour is {detour}, and epsilon allows {bound}"
    if faults & fits.OVER_MAX_DETOUR:
        budget = _seconds(tenths(offer.max_detour_s or 0))
        yield "max_detour", f"a detour of {detour} overdraws the driver's {budget} for all riders"
    if faults & fits.OVER_MAX_DELAY:
        delay = _seconds(fit.ride - rider.span)
        bound = _seconds(rider.max_delay)
        yield "max_delay", f"other stops make the ride {delay} longer, and the rider allows {bound}"
    if faults & fits.NO_SEAT:
        free = fit.seats_free
        full = f"a trip takes at most {limits.MAX_BOOKINGS_PER_TRIP} bookings"
        short = f"seats free along this ride: {max(free, 0)}, wanted: {request.seats}"
        yield "seats", short if free < request.seats else full
    if faults & fits.NO_TRIP:
        yield (
            "no_trip",
            "the offer has no trip at that time" if offer.repeat else "the trip is over",
        )
    if faults & fits.OFF_TIME:
        pickup = moment(fit.leave + fit.pickup_after, zone_of(offer))
        gap, flex = _seconds(fit.wait), _seconds(rider.flex)
        nearest = f"the nearest pickup is at {pickup.isoformat(timespec='seconds')}"
        yield "time", f"{nearest}, {gap} from the wished time, and the rider allows {flex}"
    if faults & fits.OTHER_OFF_TIME:
        yield "other_rider_window", "a booked rider would be picked up outside their window"
    if faults & fits.OTHER_DELAYED:
        yield "other_rider_delay", "a booked rider's ride would grow by more than they allow"
    if keys := unmet(offer, request):
        yield "offer_requires", f"the rider does not meet what the driver requires: {_list(keys)}"
    if keys := unmet(request, offer):
        yield "request_requires", f"the driver does not meet what the rider requires: {_list(keys)}"


def _seconds(duration: int) -> str:
    return f"{max(duration, 0) / 10:.1f} s".replace(".0 ", " ")


def _list(keys: list[str]) -> str:
    return ", ".join(map(repr, keys))
