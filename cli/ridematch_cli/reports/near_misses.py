"""Explains why a rider has no ride, by what keeps the nearest offer from fitting."""

import math
from typing import TYPE_CHECKING

from ridematch.model.errors import RidematchError
from ridematch.model.inputs import Request

if TYPE_CHECKING:
    from ridematch_matcher import Matcher, PlanReason

_MOST_OWN_OFFERS = 8


def why_no_ride(matcher: "Matcher", request: Request) -> list["PlanReason"]:
    """Give one or more reasons, as a plan does. The rider's own offers do not count."""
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
    from ridematch_matcher.plans.explaining import lenient

    try:
        if found := matcher.match(lenient(request)).matches:
            return [found[0].offer_id]
        ids, detours = matcher.detours(lenient(request))
    except RidematchError:  # Their doors may be off the roads, if they can walk.
        return []
    return [ids[at] for at in detours.argsort()[:_MOST_OWN_OFFERS] if math.isfinite(detours[at])]
