"""Offers and requests as *drafts*: packed trips that still lack all that depends on the map.

A draft is a prefix of four words, then doubles (each place's latitude and longitude, then
epsilon), then the words of the trip up to its labels, then its id and record.
"""

import struct
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

from ridematch.fields import WEEKDAY_NAMES
from ridematch.limits import LAST_DATE
from ridematch.models import Offer, Place, Request, Trip
from ridematch.packed import layout
from ridematch.packed.clock import (
    clock_changes,
    day_number,
    first_local,
    instant,
    tenths,
)
from ridematch.packed.layout import DAY_LENGTH, HEAD_SIZE, NONE, PLACE_SIZE
from ridematch.packed.traits import trait_words
from ridematch.records import BookingRecord, OfferRecord

# The prefix. Each counts words.
DRAFT_SIZE, WORDS_START, WORD_COUNT, TAIL_SIZE, PREFIX_SIZE = 0, 1, 2, 3, 4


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
    return [PlannedStop(place, None) for place in (0, *range(2, 2 + len(offer.via)), 1)]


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


def _plan(day: date | None, route: list[PlannedStop], riders: list[BookingRecord]) -> list[int]:
    words = [NONE if day is None else day_number(day), len(route), len(riders)]
    for stop, taken in zip(route, seats_taken(route), strict=True):
        words += stop.place, 0, taken
    for booking in riders:
        request = booking.request
        words += booking.pickup, booking.dropoff, *_day_and_time(request.departure)
        words += tenths(request.flex_s), _budget(request.max_delay_s)  # packing adds the ride
    return words


def _repeat(record: OfferRecord) -> list[int]:
    repeat = record.offer.repeat
    assert repeat is not None
    weekdays = sum(1 << WEEKDAY_NAMES.index(name) for name in set(repeat.weekdays))
    booked = (booking.day for booking in record.bookings if booking.day)
    exceptions = sorted(map(day_number, {*repeat.skip, *booked}))
    last = day_number(repeat.until or LAST_DATE)
    return [weekdays, last, *clock_changes.of(repeat.timezone), len(exceptions), *exceptions]


def _start(trip: Trip, flex_s: float, seats: int, places: int) -> list[int]:
    words = [0] * HEAD_SIZE
    words[layout.DAY], words[layout.TIME] = _day_and_time(trip.departure)
    words[layout.FLEX], words[layout.SEATS] = tenths(flex_s), seats
    words[layout.TRAITS] = NONE
    if trip.attributes or trip.requires:
        words[layout.TRAITS] = HEAD_SIZE
        words += trait_words(trip)
    words[layout.PLACES], words[layout.PLACE_COUNT] = len(words), places
    words += [0] * (PLACE_SIZE * places)
    return words


def _finish(words: list[int], doubles: list[float], id_: str, record: bytes) -> bytes:
    name = id_.encode()
    words[layout.ID_BYTES], words[layout.RECORD_BYTES] = len(name), len(record)
    start = PREFIX_SIZE + 2 * len(doubles)
    tail = (len(name) + len(record) + 3) // 4
    size = (start + len(words) + tail + 1) & ~1  # the next draft's doubles stay aligned
    form = f"4i{len(doubles)}d{len(words)}i{4 * (size - start - len(words))}s"
    return struct.pack(form, size, start, len(words), tail, *doubles, *words, name + record)


_DIRECT_PLAN = _plan(None, [PlannedStop(0, None), PlannedStop(1, None)], [])


def draft_offer(record: OfferRecord, encoded: bytes = b"") -> bytes:
    """An offer's draft, which carries `encoded` along."""
    offer, places = record.offer, places_of(record)
    words = _start(offer, offer.flex_s, offer.seats, len(places))
    words[layout.MAX_DETOUR], words[layout.REPEAT] = _budget(offer.max_detour_s), NONE
    words[layout.WAS_BOOKED] = bool(record.bookings or record.cancelled)
    shown = offer.departure, offer.repeat, offer.cost_per_hour, offer.data
    words[layout.SHOWS_RECORD] = shown != (None, None, None, None)
    if offer.repeat:
        words[layout.DAY], words[layout.TIME] = _day_and_time(
            first_local(offer).replace(tzinfo=UTC)
        )
        words[layout.REPEAT] = len(words)
        words += _repeat(record)
    words[layout.PLANS], words[layout.PLAN_COUNT] = len(words), 1
    words += _plan(None, empty_route(offer), []) if offer.via else _DIRECT_PLAN
    if record.bookings:
        riders = record.trips()
        for day, route in routes_of(record).items():
            words += _plan(day, route, riders[day])
            words[layout.PLAN_COUNT] += 1
    doubles = [degrees for place in places for degrees in (place.lat, place.lon)]
    return _finish(words, doubles, offer.id, encoded)


def draft_request(request: Request, encoded: bytes = b"") -> bytes:
    """A request's draft, which carries `encoded` along."""
    words = _start(request, request.flex_s, request.seats, 2)
    words[layout.MAX_DELAY] = _budget(request.max_delay_s)
    origin, destination = request.origin, request.destination
    epsilon = float("inf") if request.epsilon is None else request.epsilon
    doubles = [origin.lat, origin.lon, destination.lat, destination.lon, epsilon]
    return _finish(words, doubles, request.id or "", encoded)
