"""Copies the trips that a search found out of the index, which may then change again."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import repeat

from ridematch.booking.meetings import Meetings
from ridematch.booking.shard_results import (
    DataBudget,
    ShardResult,
    TripSummary,
    offer_summary,
    ride_alone,
    summary_of,
)
from ridematch.insertion.fits import Found
from ridematch.maps.road_map import RoadMap
from ridematch.model.inputs import Request, has_meeting_points
from ridematch.model.records import RequestRecord
from ridematch.packed.reading import id_at, record_at
from ridematch.runtime.jit import IntArray
from ridematch.runtime.structs import Rows, listed, positions
from ridematch_matcher.index.trip_index import TripIndex

# A request whose record has none of these is not worth decoding.
_MEETING_FIELDS = b"max_walk_s", b"pickups", b"dropoffs"
_AT, _FIELDS = positions(Found), Found.WORDS // 2


def read_offers(
    roads: RoadMap,
    request: Request,
    packed: IntArray,
    offers: TripIndex,
    fits: Rows[Found],
    budget: DataBudget | None = None,
) -> ShardResult:
    """The offers that were found for a request, which starts `packed`."""
    found = ride_alone(roads, request, packed)
    found.fits = fits.tobytes()
    numbers = memoryview(found.fits).cast("q")
    starts, versions = numbers[_AT.trip :: _FIELDS], numbers[_AT.version :: _FIELDS]
    trips: Iterable[TripSummary] = map(offer_summary, repeat(offers.words), starts, versions)
    found.trips += map(budget.admit, trips) if budget else trips
    if has_meeting_points(request):
        found.meetings += map(Meetings(roads, request, packed).fields, listed(Found, fits))
    return found


def read_riders(
    roads: RoadMap, requests: TripIndex, fits: Rows[Found], budget: DataBudget | None = None
) -> ShardResult:
    """The standing requests that were found for an offer."""
    found, words = ShardResult(fits.tobytes(), [], []), requests.words
    for fit in listed(Found, fits):
        trip, meeting = summary_of(record := record_at(words, fit.trip)), None
        if any(field in record for field in _MEETING_FIELDS):
            request = RequestRecord.decode(record).request
            if has_meeting_points(request):
                meeting = Meetings(roads, request, requests.arrays.words[fit.trip :]).fields(fit)
        found.trips.append(budget.admit(trip) if budget else trip)
        found.meetings.append(meeting)
    return found


def fits_after(index: TripIndex, fits: Rows[Found], after: tuple[int, str]) -> Rows[Found]:
    """Skip the fits up to a detour and an id. They must be sorted by those two."""
    detours, starts = fits["detour"].clip(0), fits["trip"]

    def order(row: int) -> tuple[int, str]:
        return detours.item(row), id_at(index.words, starts.item(row))

    return fits[bisect_right(range(len(fits)), after, key=order) :]
