"""A *packed trip*: an offer or a request as 32-bit words, which is all that kernels see of it.

It is a `PackedTrip`, then the parts that this points to. Pointers count words from the trip's
first, durations are tenths of a second, and an *instant* is tenths of a second since 1970. The
layout lives only in memory; what is stored is in `ridematch.records`.
"""

from ridematch.jit import IntArray, step, view
from ridematch.roads.labels import Label, label_at
from ridematch.roads.network import UNREACHABLE
from ridematch.structs import Struct, finder, words_at

DAY_LENGTH = 864_000
# Earlier and later than any instant, with room to add durations.
ALWAYS, NEVER = -(1 << 60), 1 << 60
# An absent day, budget or part.
NONE = -1
# A bound that every real detour meets.
UNBOUNDED = UNREACHABLE - 1
# The numbers of every trip's first two places.
ORIGIN, DESTINATION = 0, 1


class PackedTrip(Struct):
    """The head of every trip. What a scan reads of each candidate comes first."""

    word_count: int = 0
    # Of a request, the ride. Of an offer, its longest route's time plus the gains of its stops.
    span: int = 0
    # The two labels that face the other party's trip.
    origin_label: int = 0
    destination_label: int = 0
    traits: int = NONE
    # The departure: in UTC, or in local time if it repeats.
    day: int = NONE
    time: int = 0
    flex: int = 0
    seats: int = 0
    places: int = 0
    place_count: int = 0
    # The id in UTF-8, followed at once by the record.
    id: int = 0
    id_bytes: int = 0
    record_bytes: int = 0
    # Of a request, epsilon × ride. Of an offer, the budget for all riders together.
    max_detour: int = NONE
    # Only a request has this.
    max_delay: int = NONE
    # Only an offer has these.
    repeat: int = NONE
    routes: int = 0
    route_count: int = 0
    was_booked: int = 0  # 1 if its record has bookings, or the ids of cancelled ones
    shows_record: int = 0  # 1 if a match shows anything of its record: a time zone, a price or data


class PackedPlace(Struct):
    """Where its two labels are, and where it snapped to in units of 1e-7 degrees."""

    leaving: int
    reaching: int
    lat: int
    lon: int


class PackedRepeat(Struct):
    """How an offer repeats. Its *exceptions* follow in order: days that are skipped or booked."""

    weekdays: int  # a bit for each, from Monday up
    last_day: int
    # Its zone's rows of the clock changes.
    zone: int
    zone_end: int
    exception_count: int


class PackedRoute(Struct):
    """One route of an offer. Its stops follow, and then its riders in the order of booking.

    The first route has no riders, and each trip with bookings adds one.
    """

    day: int
    stop_count: int
    rider_count: int


class PackedStop(Struct):
    """A place on a route."""

    place: int
    after: int  # the driving time since the route's first stop
    seats_taken: int  # on leaving it


class PackedRider(Struct):
    """A booking on a route, and what it was promised."""

    pickup_stop: int
    dropoff_stop: int
    wish_day: int
    wish_time: int
    wish_flex: int
    longest_ride: int


_PLACE_WORDS, _REPEAT_WORDS = PackedPlace.WORDS, PackedRepeat.WORDS
_ROUTE_WORDS, _STOP_WORDS, _RIDER_WORDS = PackedRoute.WORDS, PackedStop.WORDS, PackedRider.WORDS
trip_at, _place_at, _repeat_at = finder(PackedTrip), finder(PackedPlace), finder(PackedRepeat)
_route_at, _stop_at, _rider_at = finder(PackedRoute), finder(PackedStop), finder(PackedRider)


@view
def is_offer(trip: PackedTrip) -> bool:
    """Whether a trip is an offer. A request has no routes."""
    return trip.route_count > 0


@view
def words_of(trip: PackedTrip) -> IntArray:
    """All of a trip's words."""
    return words_at(trip, 0, trip.word_count)


@view
def place_of(trip: PackedTrip, place: int) -> PackedPlace:
    """One of a trip's places."""
    return _place_at(trip, trip.places + place * _PLACE_WORDS)


@step
def label_of(trip: PackedTrip, place: int, leaving: bool) -> Label:
    """The label for leaving (or reaching) one of a trip's places."""
    labels = place_of(trip, place)
    return label_at(trip, labels.leaving if leaving else labels.reaching)


@view
def leaving_label(trip: PackedTrip, place: int) -> Label:
    """The label for the times from one of a trip's places."""
    return label_at(trip, place_of(trip, place).leaving)


@view
def reaching_label(trip: PackedTrip, place: int) -> Label:
    """The label for the times to one of a trip's places."""
    return label_at(trip, place_of(trip, place).reaching)


@step
def facing_label(trip: PackedTrip, end: int) -> Label:
    """The label of the ORIGIN or DESTINATION that faces the other party's trip."""
    return label_at(trip, trip.origin_label if end == ORIGIN else trip.destination_label)


@view
def repeat_of(offer: PackedTrip) -> PackedRepeat:
    """How an offer repeats, which it must."""
    return _repeat_at(offer, offer.repeat)


@view
def exceptions_of(repeat: PackedRepeat) -> IntArray:
    """The days on which the route with no riders is not driven, in order."""
    return words_at(repeat, _REPEAT_WORDS, repeat.exception_count)


@view
def first_route(offer: PackedTrip) -> PackedRoute:
    """An offer's route with no riders."""
    return _route_at(offer, offer.routes)


@view
def stop_of(route: PackedRoute, stop: int) -> PackedStop:
    """One of a route's stops."""
    return _stop_at(route, _ROUTE_WORDS + stop * _STOP_WORDS)


@view
def rider_of(route: PackedRoute, rider: int) -> PackedRider:
    """One of a route's booked riders."""
    return _rider_at(route, _ROUTE_WORDS + route.stop_count * _STOP_WORDS + rider * _RIDER_WORDS)


@view
def next_route(route: PackedRoute) -> PackedRoute:
    """The route that follows this one."""
    return _route_at(rider_of(route, route.rider_count), 0)


@step
def duration_of(route: PackedRoute) -> int:
    """The time from a route's first stop to its last."""
    return int(stop_of(route, route.stop_count - 1).after)


@step
def departure_of(trip: PackedTrip) -> int:
    """A timed trip's departure; for one that repeats, the first in local time."""
    return int(trip.day) * DAY_LENGTH + int(trip.time)
