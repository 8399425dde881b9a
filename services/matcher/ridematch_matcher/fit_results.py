"""Fits as the results that callers get."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import msgpack

from ridematch.fitting.fits import match_fields
from ridematch.jit import IntArray
from ridematch.models import Offer, Request
from ridematch.packed.clock import zone_of
from ridematch.packed.layout import DESTINATION, ORIGIN
from ridematch.packed.reading import id_at, record_at, ride_of, shows_record_at, snapped_place
from ridematch.results import Result, RiderResult
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.search.queries import Found

# Records are read as plain documents here: they were checked when they were stored, and building
# their models would take longer than the search.


def result_for(
    request: Request, packed: IntArray, offers: TripIndex, fits: Sequence[Found]
) -> Result:
    """The answer to a request."""
    matches, words, wish = [], offers.words, request.departure
    for fit in fits:
        start, zone, rate, data = fit.trip, None, None, None
        if shows_record_at(words, start):
            offer = msgpack.unpackb(record_at(words, start))["offer"]
            zone, rate, data = _zone(offer), offer.get("cost_per_hour"), offer.get("data")
        match = match_fields(fit, fit.direct_ride, zone, wish, rate)
        match["offer_id"], match["data"] = id_at(words, start), data
        matches.append(match)
    ends = {
        "origin": snapped_place(packed, ORIGIN),
        "destination": snapped_place(packed, DESTINATION),
    }
    return Result.model_validate({"ride_s": ride_of(packed) / 10, **ends, "matches": matches})


def riders_for(offer: Offer, requests: TripIndex, fits: Sequence[Found]) -> RiderResult:
    """The answer to an offer."""
    matches, words, zone = [], requests.words, zone_of(offer)
    for fit in fits:
        request = msgpack.unpackb(record_at(words, fit.trip))["request"]
        match = match_fields(fit, fit.direct_ride, zone, _departure(request), offer.cost_per_hour)
        match |= {"offer_id": offer.id, "data": offer.data, "ride_s": fit.direct_ride / 10}
        matches.append(match | {"request_id": request["id"], "request_data": request.get("data")})
    return RiderResult.model_validate({"offer_id": offer.id, "matches": matches})


def _departure(trip: dict[str, Any]) -> datetime | None:
    return datetime.fromisoformat(trip["departure"]) if "departure" in trip else None


def _zone(offer: dict[str, Any]) -> tzinfo | None:
    if "repeat" in offer:
        return ZoneInfo(offer["repeat"]["timezone"])
    departure = _departure(offer)
    return departure.tzinfo if departure else None
