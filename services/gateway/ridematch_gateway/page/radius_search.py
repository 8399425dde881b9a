"""The search that the page compares with: the offer whose two ends lie nearest as the crow flies.

No index serves it, so it reads stored offers one by one, and only so many.
"""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel

from ridematch.model.inputs import Offer, Place, Request
from ridematch.packed.clock import run_day
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch.runtime.jit import FloatArray
from ridematch.store.redis.keys import OFFERS
from ridematch_gateway.operations import Service

MOST_COMPARED = 20_000
_PAGE = 1_000
_DAY_S = 86_400


class Nearest(BaseModel):
    """The offer that a radius search picks. `distance_m` is the sum of those at both ends."""

    offer: Offer | None = None
    distance_m: float | None = None
    compared: int = 0
    complete: bool = False


async def nearest_offer(service: Service, request: Request) -> Nearest:
    """Find the offer that leaves at about the same time and whose ends lie nearest."""
    best, cursor = Nearest(), None
    while best.compared < MOST_COMPARED and not best.complete:
        records, cursor = await service.page(OFFERS, _PAGE, cursor)
        best.compared += len(records)
        best.complete = cursor is None
        timely = (r.offer for r in records if _leaves_about_then(r.offer, request))
        if offers := [offer for offer in timely if offer.destination]:  # A taxi has only one end.
            apart = np.add(
                _metres_from(request.origin, [offer.origin for offer in offers]),
                _metres_from(request.destination, [o.destination for o in offers if o.destination]),
            )
            if best.distance_m is None or apart.min() < best.distance_m:
                best.offer, best.distance_m = offers[apart.argmin()], float(apart.min())
    return best


def _leaves_about_then(offer: Offer, request: Request) -> bool:
    """Whether two departures are close enough. A radius search knows no driving times."""
    if offer.departure is None or request.departure is None:
        return True
    slack_s = offer.flex_s + request.flex_s
    if offer.repeat is None:
        return abs(offer.departure.timestamp() - request.departure.timestamp()) <= slack_s
    zone = ZoneInfo(offer.repeat.timezone)
    first, requested = offer.departure.astimezone(zone), request.departure.astimezone(zone)
    # Times of one zone subtract as the clock shows them.
    days, apart_s = divmod((requested - first).total_seconds() + _DAY_S / 2, _DAY_S)
    day = first.date() + timedelta(days)
    return abs(apart_s - _DAY_S / 2) <= slack_s and run_day(offer, day) == day


def _metres_from(place: Place, others: list[Place]) -> FloatArray:
    lat, lon = np.array([(other.lat, other.lon) for other in others]).T * DEGREE
    return metres_between(place.lat * DEGREE, place.lon * DEGREE, lat, lon)
