"""Offers and requests as *drafts*: packed trips that still lack all that depends on the map.

A draft is a `Draft`, then doubles (each place's latitude and longitude, then
epsilon), then the words of the trip up to its labels, then its id and record.
"""

import struct
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

from ridematch.fields import WEEKDAY_NAMES
from ridematch.limits import LAST_DATE
from ridematch.models import Offer, Place, Request, Trip
from ridematch.packed.clock import (
    clock_changes,
    day_number,
    first_local,
    instant,
    tenths,
)
from ridematch.packed.layout import (
    DAY_LENGTH,
    DESTINATION,
    NONE,
    ORIGIN,
    PackedPlace,
    PackedRepeat,
    PackedRider,
    PackedRoute,
    PackedStop,
    PackedTrip,
)
from ridematch.packed.traits import trait_words
from ridematch.records import BookingRecord, OfferRecord
from ridematch.structs import Struct, as_values, finder


class Draft(Struct):
    """The head of a draft."""

    word_count: int
    trip: int  # where the words of the trip start
    trip_words: int
    tail_words: int  # those of the id and the record


DRAFT_WORDS, draft_at = Draft.WORDS, finder(Draft)


class PlannedStop(NamedTuple):
    """A stop of a route, and the booking that it serves."""

    place: int
    booking: BookingRecord | None


def places_of(record: OfferRecord) -> list[Place]:
    """An offer's places as they are numbered: origin, destination, waypoints, then riders'."""
    places = [record.offer.origin, record.offer.destination, *record.offer.via]
    for booking in record.bookings:
        places += booking.request.origin, booking.request.destination
    return places


def routes_of(record: OfferRecord) -> dict[date | None, list[PlannedStop]]:
    """The stops of each trip that has bookings."""
    first = 2 + len(record.offer.via)
    booked: dict[date | None, dict[int, PlannedStop]] = {}
    for number, booking in enumerate(record.bookings):
        stops = booked.setdefault(booking.day, {})
        stops[booking.pickup] = PlannedStop(first + 2 * number, booking)
        stops[booking.dropoff] = PlannedStop(first + 2 * number + 1, booking)
    routes = {}
    for day, stops in booked.items():
        own = iter(empty_route(record.offer))
        routes[day] = [stops.get(stop) or next(own) for stop in range(first + len(stops))]
    return routes


def empty_route(offer: Offer) -> list[PlannedStop]:
    """The stops of a trip with no riders."""
    return [
        PlannedStop(place, None) for place in (ORIGIN, *range(2, 2 + len(offer.via)), DESTINATION)
    ]


def seats_taken(route: Sequence[PlannedStop]) -> list[int]:
    """How many seats are taken on leaving each stop."""
    counts, taken = [], 0
    for index, (_, booking) in enumerate(route):
        if booking:
            taken += booking.request.seats if index == booking.pickup else -booking.request.seats
        counts.append(taken)
    return counts


def _day_and_time(departure: datetime | None) -> tuple[int, int]:
    return (NONE, 0) if departure is None else divmod(instant(departure), DAY_LENGTH)


def _budget(seconds: float | None) -> int:
    return NONE if seconds is None else tenths(seconds)


def _route(day: date | None, stops: list[PlannedStop], riders: list[BookingRecord]) -> list[int]:
    head = PackedRoute(NONE if day is None else day_number(day), len(stops), len(riders))
    words = [*as_values(head)]
    for stop, taken in zip(stops, seats_taken(stops), strict=True):
        words += as_values(PackedStop(stop.place, after=0, seats_taken=taken))
    for booking in riders:
        request = booking.request
        rider = PackedRider(
            booking.pickup,
            booking.dropoff,
            *_day_and_time(request.departure),
            wish_flex=tenths(request.flex_s),
            longest_ride=_budget(request.max_delay_s),  # completion adds the ride
        )
        words += as_values(rider)
    return words


def _repeat(record: OfferRecord) -> list[int]:
    repeat = record.offer.repeat
    assert repeat is not None
    weekdays = sum(1 << WEEKDAY_NAMES.index(name) for name in set(repeat.weekdays))
    booked = (booking.day for booking in record.bookings if booking.day)
    exceptions = sorted(map(day_number, {*repeat.skip, *booked}))
    last, zone = day_number(repeat.until or LAST_DATE), clock_changes.of(repeat.timezone)
    return [*as_values(PackedRepeat(weekdays, last, *zone, len(exceptions))), *exceptions]


def _start(trip: Trip, flex_s: float, seats: int, places: int) -> tuple[PackedTrip, list[int]]:
    """A trip's head, and its words with room left for that."""
    head, words = PackedTrip(), [0] * PackedTrip.WORDS
    head.day, head.time = _day_and_time(trip.departure)
    head.flex, head.seats = tenths(flex_s), seats
    if trip.attributes or trip.requires:
        head.traits = len(words)
        words += trait_words(trip)
    head.places, head.place_count = len(words), places
    words += [0] * (PackedPlace.WORDS * places)
    return head, words


def _finish(
    head: PackedTrip, words: list[int], doubles: list[float], id_: str, record: bytes
) -> bytes:
    name = id_.encode()
    head.id_bytes, head.record_bytes = len(name), len(record)
    words[: PackedTrip.WORDS] = as_values(head)
    start = DRAFT_WORDS + 2 * len(doubles)
    tail = (len(name) + len(record) + 3) // 4
    size = (start + len(words) + tail + 1) & ~1  # the next draft's doubles stay aligned
    draft = as_values(Draft(size, start, len(words), tail))
    form = f"{DRAFT_WORDS}i{len(doubles)}d{len(words)}i{4 * (size - start - len(words))}s"
    return struct.pack(form, *draft, *doubles, *words, name + record)


_DIRECT_ROUTE = _route(None, [PlannedStop(ORIGIN, None), PlannedStop(DESTINATION, None)], [])


def draft_offer(record: OfferRecord, encoded: bytes = b"") -> bytes:
    """An offer's draft, which carries `encoded` along."""
    offer, places = record.offer, places_of(record)
    head, words = _start(offer, offer.flex_s, offer.seats, len(places))
    head.max_detour = _budget(offer.max_detour_s)
    head.was_booked = bool(record.bookings or record.cancelled)
    shown = offer.departure, offer.repeat, offer.cost_per_hour, offer.data
    head.shows_record = shown != (None, None, None, None)
    if offer.repeat:
        head.day, head.time = _day_and_time(first_local(offer).replace(tzinfo=UTC))
        head.repeat = len(words)
        words += _repeat(record)
    head.routes, head.route_count = len(words), 1
    words += _route(None, empty_route(offer), []) if offer.via else _DIRECT_ROUTE
    if record.bookings:
        riders = record.trips()
        for day, stops in routes_of(record).items():
            words += _route(day, stops, riders[day])
            head.route_count += 1
    doubles = [degrees for place in places for degrees in (place.lat, place.lon)]
    return _finish(head, words, doubles, offer.id, encoded)


def draft_request(request: Request, encoded: bytes = b"") -> bytes:
    """A request's draft, which carries `encoded` along."""
    head, words = _start(request, request.flex_s, request.seats, 2)
    head.max_delay = _budget(request.max_delay_s)
    origin, destination = request.origin, request.destination
    epsilon = float("inf") if request.epsilon is None else request.epsilon
    doubles = [origin.lat, origin.lon, destination.lat, destination.lon, epsilon]
    return _finish(head, words, doubles, request.id or "", encoded)
