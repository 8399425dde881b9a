"""Fits as a request's findings, or as an offer's riders."""

from itertools import repeat

import msgpack
import msgspec

from ridematch.fitting.fits import Found
from ridematch.jit import IntArray
from ridematch.models import Request, has_meeting_points
from ridematch.packed.clock import zone_of
from ridematch.packed.layout import DESTINATION, ORIGIN
from ridematch.packed.reading import record_at, ride_of, snapped_place
from ridematch.planning.findings import Findings, ShownTrip, match_fields, shown_offer
from ridematch.planning.meetings import Meetings
from ridematch.records import OfferRecord
from ridematch.results import RiderResult
from ridematch.roads.road_map import RoadMap
from ridematch.structs import Rows, listed, positions
from ridematch_matcher.index.trip_index import TripIndex

_MEETING_FIELDS = frozenset({"max_walk_s", "pickups", "dropoffs"})
_AT, _FIELDS = positions(Found), Found.WORDS // 2


def findings_for(
    roads: RoadMap, request: Request, packed: IntArray, offers: TripIndex, fits: Rows[Found]
) -> Findings:
    """What was found for a request, in a form that outlasts a change to the index."""
    words, meetings = offers.words, []
    if has_meeting_points(request):
        meetings = [*map(Meetings(roads, request, packed).fields, listed(Found, fits))]
    rows = fits.tobytes()
    numbers = memoryview(rows).cast("q")
    trips, versions = numbers[_AT.trip :: _FIELDS], numbers[_AT.version :: _FIELDS]
    return Findings(
        ride_of(roads.traffic, request, packed) / 10,
        snapped_place(packed, ORIGIN),
        snapped_place(packed, DESTINATION),
        rows,
        [*map(shown_offer, repeat(words), trips, versions)],
        meetings,
    )


def riders_for(
    roads: RoadMap, record: OfferRecord, requests: TripIndex, fits: Rows[Found]
) -> RiderResult:
    """The answer to an offer. A request is read as a plain document where that will do."""
    matches, words = [], requests.words
    for fit in listed(Found, fits):
        offer = record.version(fit.version)
        document = msgpack.unpackb(record_at(words, fit.trip))["request"]
        request = msgspec.convert(document, ShownTrip)
        match = match_fields(fit, zone_of(offer), request.zone())
        match |= {"offer_id": offer.id, "data": offer.data, "user": offer.user}
        match |= {"request_id": request.id, "ride_s": fit.direct_ride / 10}
        match |= {"request_data": request.data, "request_user": request.user}
        if not _MEETING_FIELDS.isdisjoint(document):
            packed = requests.arrays.words[fit.trip :]
            match |= Meetings(roads, Request.model_validate(document), packed).fields(fit)
        matches.append(match)
    return RiderResult.model_validate({"offer_id": record.id, "matches": matches})
