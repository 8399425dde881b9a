"""A driver looks for passengers: the standing requests that fit an offer that is not stored."""

from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ridematch import limits
from ridematch.errors import InvalidInputError
from ridematch.models import Offer, Request
from ridematch_gateway.http.covoiturage import translation
from ridematch_gateway.http.covoiturage.queries import JourneySearch, RegularSearch, Search
from ridematch_gateway.http.covoiturage.shapes import (
    PassengerJourney,
    PassengerRegularTrip,
    SharedTrip,
)
from ridematch_gateway.service import Service


class _Passenger(NamedTuple):
    id: str
    request: Request
    trip: SharedTrip
    leave_at: datetime
    pickup_at: datetime


async def passenger_journeys(service: Service, search: JourneySearch) -> list[PassengerJourney]:
    """The standing requests that a driver could take along, smallest detour first."""
    found = await _passengers(service, search, search.departure, search.limit)
    return [
        PassengerJourney(
            **dict(trip),
            **dict(translation.journey_schedule(request_id, None, pickup_at, leave_at)),
            passenger=translation.user(trip.operator, request),
            requested_seats=request.seats,
        )
        for request_id, request, trip, leave_at, pickup_at in found[: search.count]
    ]


async def passenger_regular_trips(
    service: Service, search: RegularSearch
) -> list[PassengerRegularTrip]:
    """The standing requests without a departure. They fit every day alike, so one search does."""
    zone = ZoneInfo(service.settings.timezone)
    departures = search.departures(zone, datetime.now(UTC))
    if not departures:
        return []
    trips: list[PassengerRegularTrip] = []
    for found in await _passengers(service, search, departures[-1], limits.MAX_LIMIT):
        if found.request.departure is not None:
            continue
        approach = found.pickup_at - found.leave_at
        journeys = [
            translation.journey_schedule(found.id, at.astimezone(zone).date(), at + approach, at)
            for at in departures
            if search.covers(round(at.timestamp()))
        ]
        if journeys and len(trips) < search.count:
            trips.append(
                PassengerRegularTrip(
                    **dict(found.trip),
                    passenger=translation.user(found.trip.operator, found.request),
                    schedules=translation.weekly_schedules(journeys, zone),
                )
            )
    return trips


async def _passengers(
    service: Service, search: Search, departure: datetime, limit: int
) -> list[_Passenger]:
    offer = Offer(
        id="covoiturage",
        origin=search.origin,
        destination=search.destination,
        departure=departure,
        flex_s=search.time_delta,
        seats=limits.MAX_SEATS,
        max_detour_s=search.max_detour_s,
    )
    try:
        matches = (await service.match_offer(offer, limit)).matches
    except InvalidInputError as error:
        if error.code == "already_over":
            return []
        raise
    records = await service.request_records([match.request_id for match in matches])
    found = []
    for match, record in zip(matches, records, strict=True):
        if record is None:  # It was removed a moment ago.
            continue
        request = record.request
        trip = translation.shared_trip(
            service.settings.operator,
            request,
            passenger=(request.origin, request.destination),
            driver=offer,
            match=match,
            ride_s=match.ride_s,
        )
        leave_at, pickup_at = match.leave_at or departure, match.pickup_at or departure
        found.append(_Passenger(record.id, request, trip, leave_at, pickup_at))
    return found
