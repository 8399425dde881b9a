"""Why a rider has no ride: what keeps the nearest offer, other than their own, from fitting."""

import math
from typing import TYPE_CHECKING

from ridematch import limits
from ridematch.errors import RidematchError
from ridematch.models import Request

if TYPE_CHECKING:
    from ridematch_matcher import Matcher, PlanReason

# The nearest offer is first looked for among those that miss a rider's window by at most this.
_NEAR_S = 1_800
_MOST_OWN_OFFERS = 8


def why_no_ride(matcher: "Matcher", request: Request) -> list["PlanReason"]:
    """One or more reasons, as a plan gives them."""
    from ridematch_matcher import PlanReason

    for offer_id in _nearest(matcher, request):
        try:
            reasons = matcher.quote(offer_id, request).reasons
        except RidematchError as error:  # A weekly offer needs a time, to pick the day.
            return [PlanReason(code="no_trip", message=str(error), offer_id=offer_id)]
        if reasons and all(reason.code != "own_trip" for reason in reasons):
            return [PlanReason(code=r.code, message=r.message, offer_id=offer_id) for r in reasons]
    return [PlanReason(code="no_offer", message="no offer can reach this trip")]


def _nearest(matcher: "Matcher", request: Request) -> list[str]:
    lenient = Request(
        origin=request.origin,
        destination=request.destination,
        departure=request.departure,
        arrive_by=request.arrive_by,
        flex_s=min(request.flex_s + _NEAR_S, limits.MAX_DURATION_S),
        max_delay_s=limits.MAX_DURATION_S,
        epsilon=None,
        limit=1,
        user=request.user,
    )
    try:
        if found := matcher.match(lenient).matches:
            return [found[0].offer_id]
        ids, detours = matcher.detours(lenient)
    except RidematchError:  # Their doors may be off the roads, if they can walk.
        return []
    return [ids[at] for at in detours.argsort()[:_MOST_OWN_OFFERS] if math.isfinite(detours[at])]
