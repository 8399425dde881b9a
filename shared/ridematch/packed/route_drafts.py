"""The words of an offer's routes, before the map has timed them."""

from ridematch.model.inputs import Offer, Place
from ridematch.model.limits import MAX_VIA
from ridematch.packed.clock import day_number, max_delay_of, tenths
from ridematch.packed.layout import (
    DAY_LENGTH,
    DESTINATION,
    FARTHEST,
    NONE,
    ORIGIN,
    PackedRider,
    PackedRoute,
    PackedStop,
    PackedTimetable,
)
from ridematch.packed.timetables import Timetable, awaits_no_time, walk_to, windows_of
from ridematch.packed.traits import trait_words
from ridematch.runtime.structs import as_values, as_words

_OWN_FIELDS = ["origin", "destination", *(f"via.{number}" for number in range(MAX_VIA))]


class Places:
    """An offer's places as they are numbered: origin, destination, waypoints, riders', positions.

    `fields` names each, for errors. Those from `stopping` on are points that a car drove through.
    A taxi's origin stands in for its destination, to which no time is ever measured.
    """

    def __init__(self, offer: Offer, trips: list[Timetable]) -> None:
        self.all: list[Place] = [offer.origin, offer.destination or offer.origin, *offer.via]
        self.fields = _OWN_FIELDS[: len(self.all)]
        self.routes = [*map(self._number_stops, trips)]
        self.stopping = len(self.all)
        for number, trip in enumerate(trips):
            numbers = self.routes[number]
            if trip.position and trip.position.stops_done < len(trip.stops):
                numbers.insert(trip.position.stops_done, self._number_position(trip, numbers))

    def _add(self, place: Place, field: str) -> int:
        self.all.append(place)
        self.fields.append(field)
        return len(self.all) - 1

    def _number_stops(self, trip: Timetable) -> list[int]:
        own = iter(_own_places(trip.offer))
        return [
            self._add(place, f"bookings.{booking.id}.{_ENDS[kind]}") if booking else next(own)
            for kind, place, booking in trip.stops
        ]

    def _number_position(self, trip: Timetable, numbers: list[int]) -> int:
        place = trip.car_place()
        at_stop = (n for n in numbers if n > DESTINATION and self.all[n] == place)
        return next(at_stop, None) or self._add(place, "place")


_ENDS = {"pickup": "origin", "dropoff": "destination"}


def _own_places(offer: Offer) -> list[int]:
    return [ORIGIN, *range(2, 2 + len(offer.via)), DESTINATION]


def empty_route_words(places: list[int]) -> list[int]:
    """The route with no riders, through these places."""
    size = PackedRoute.WORDS + len(places) * PackedStop.WORDS
    words = [*as_values(PackedRoute(NONE, len(places), 0, size))]
    for place in places:
        words += as_values(PackedStop(place, after=0, stay=0, seats_taken=0))
    return words


_DIRECT_ROUTE = empty_route_words([ORIGIN, DESTINATION])


def append_routes(words: list[int], offer: Offer, trips: list[Timetable], places: Places) -> int:
    """Append the riders' traits and then all routes, and return where the first route starts."""
    traits = {}
    for trip in trips:
        for booking, _, _ in trip.riders():
            own = trait_words(booking.request)
            traits[booking.id] = len(words) if own else NONE
            words += own
    start = len(words)
    words += empty_route_words(_own_places(offer)) if offer.via else _DIRECT_ROUTE
    for number, trip in enumerate(trips):
        words += _booked_route(trip, places.routes[number], traits)
    return start


def _booked_route(trip: Timetable, places: list[int], traits: dict[str, int]) -> list[int]:
    stays, taken, times = trip.stays(), trip.seats_taken(), [*(trip.times or ())]
    fixed = waited = 0
    position_at = len(places)
    if position := trip.position:
        fixed, waited = min(position.stops_done, len(places) - 1), tenths(position.waited_s)
        if len(places) > len(trip.stops):
            position_at = fixed
            stays.insert(fixed, 0)
            taken.insert(fixed, taken[fixed - 1])
            times.insert(fixed, tenths(position.at))
    base = (trip.departure or times[0]) if times else 0

    def since_base(time: int) -> int:
        return max(min(time - base, FARTHEST), -FARTHEST)

    words: list[int] = []
    for place, stay, seats in zip(places, stays, taken, strict=True):
        words += as_values(PackedStop(place, after=0, stay=stay, seats_taken=seats))
    riders = trip.riders()
    for booking, pickup, dropoff in riders:
        present = (trip.times[pickup], trip.times[dropoff]) if trip.times else None
        rider = PackedRider(
            pickup + (pickup >= position_at),
            dropoff + (dropoff >= position_at),
            traits[booking.id],
            0,  # completion times the ride
            max_delay_of(booking.request),
            walk_to(booking),
            awaits_no_time(booking),
            *map(since_base, windows_of(booking, present)),
        )
        words += as_values(rider)
    paid = sum(booking.price or 0.0 for booking, _, _ in riders)
    base_day, base_time = divmod(base, DAY_LENGTH) if times else (NONE, 0)
    words += as_words(PackedTimetable(base_day, base_time, fixed, waited, 0, paid))
    words += map(since_base, times)
    day = NONE if trip.day is None else day_number(trip.day)
    head = PackedRoute(day, len(places), len(riders), PackedRoute.WORDS + len(words))
    return [*as_values(head), *words]
