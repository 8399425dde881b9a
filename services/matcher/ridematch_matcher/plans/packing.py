"""A plan's cars and riders in one array of words, where a car can take riders in and lose them.

A car is a packed offer, followed by room for more places and for a booked route. Those places and
the riders' traits point into the packed requests, which come after all cars, so nothing is copied.
"""

from ridematch.insertion.fits import Fit
from ridematch.insertion.timing import wish_window
from ridematch.packed.completion import Outcome, time_routes
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    FARTHEST,
    NEVER,
    NONE,
    PackedPlace,
    PackedRider,
    PackedRoute,
    PackedStop,
    PackedTimetable,
    PackedTrip,
    departure_of,
    details_of,
    first_route,
    next_route,
    place_of,
    rider_of,
    stop_of,
    times_of,
    timetable_of,
    trip_at,
)
from ridematch.routing.network import Hierarchy, Roads
from ridematch.runtime.jit import IntArray, LongArray, kernel, part, step, view, wide
from ridematch.runtime.structs import Rows, Struct, copy_struct, finder


class Car(Struct, wide=True):
    """One trip of an offer."""

    start: int  # of its words
    owner: int  # the rider who is its driver and may leave it at home, or NONE
    repeats: int  # 1 if only riders with a time may book it
    room: int  # for so many riders
    # Its offer's own, with no riders.
    places: int
    span: int
    packed: int  # how many riders its words have now
    packed_key: int  # and their state, as in `Seat`


class Aboard(Struct):
    """A rider in a car's words. `request` points to theirs from the car's start."""

    request: int
    pickup_stop: int
    dropoff_stop: int
    walk: int
    price: float
    # The window of their wish, as instants.
    opens: float
    closes: float


_aboard_at = finder(Aboard)
_ABOARD, _PLACE, _STOP = Aboard.WORDS, PackedPlace.WORDS, PackedStop.WORDS
_ROUTE, _RIDER, _TIMETABLE = PackedRoute.WORDS, PackedRider.WORDS, PackedTimetable.WORDS


def spare_words(places: LongArray, room: LongArray) -> LongArray:
    """What cars with so many places of their own need after their offers' words."""
    stops = places + 2 * room
    routes = 2 * _ROUTE + (places + stops) * _STOP + room * _RIDER + _TIMETABLE + stops
    words: LongArray = stops * _PLACE + room * _ABOARD + routes
    return words


@view
def _aboard(offer: PackedTrip, car: Car, number: int) -> Aboard:
    return _aboard_at(offer, offer.routes - (car.room - number) * _ABOARD)


@kernel
def lay_out(packed: IntArray, starts: LongArray, words: IntArray, cars: Rows[Car]) -> None:
    """Copy the offer at each start to its car, and move its places and its route into the room."""
    for number, car in enumerate(cars):
        given = trip_at(packed, starts[number])
        for word in range(given.word_count):
            words[car.start + word] = packed[starts[number] + word]
        offer = trip_at(words, car.start)
        offer.places, offer.word_count = given.word_count, len(words) - car.start
        offer.routes = offer.places + (car.places + 2 * car.room) * _PLACE + car.room * _ABOARD
        for place in range(car.places):
            copy_struct(place_of(offer, place), place_of(given, place))
        for word in range(first_route(given).word_count):
            words[car.start + offer.routes + word] = packed[starts[number] + given.routes + word]
        car.span = offer.span


@step
def empty(offer: PackedTrip, car: Car) -> None:
    """Take all riders out of a car's words."""
    offer.route_count, offer.place_count, offer.span, car.packed = 1, car.places, car.span, 0


@step
def _since(base: int, at: int) -> int:
    return max(min(at - base, FARTHEST), -FARTHEST)


@step
def _note_rider(offer: PackedTrip, car: Car, start: int, fit: Fit) -> None:
    for number in range(car.packed):
        other = _aboard(offer, car, number)
        other.pickup_stop += (other.pickup_stop > fit.pickup_leg) + (
            other.pickup_stop > fit.dropoff_leg
        )
        other.dropoff_stop += (other.dropoff_stop > fit.pickup_leg) + (
            other.dropoff_stop > fit.dropoff_leg
        )
    new, request = _aboard(offer, car, car.packed), trip_at(offer, start)
    new.request, new.walk, new.price = start, fit.walk_to, max(fit.price, 0.0)
    new.pickup_stop, new.dropoff_stop = fit.pickup_leg + 1, fit.dropoff_leg + 2
    new.opens, new.closes = wish_window(request, fit.wish)
    for theirs in (fit.pickup_place, fit.dropoff_place):
        place = place_of(offer, offer.place_count)
        copy_struct(place, place_of(request, theirs))
        place.leaving += start
        place.reaching += start
        offer.place_count += 1
    car.packed += 1


@step
def _write_stops(offer: PackedTrip, car: Car, route: PackedRoute) -> None:
    for index in range(route.stop_count):
        stop = stop_of(route, index)
        stop.place, stop.after, stop.stay, stop.seats_taken = NONE, 0, 0, 0
    for number in range(car.packed):
        rider = _aboard(offer, car, number)
        pickup, dropoff = stop_of(route, rider.pickup_stop), stop_of(route, rider.dropoff_stop)
        pickup.place, dropoff.place = car.places + 2 * number, car.places + 2 * number + 1
        pickup.stay = dropoff.stay = offer.stop
        for index in range(rider.pickup_stop, rider.dropoff_stop):
            stop_of(route, index).seats_taken += trip_at(offer, rider.request).seats
    own = 0
    for index in range(route.stop_count):
        if stop_of(route, index).place == NONE:
            stop_of(route, index).place = stop_of(first_route(offer), own).place
            own += 1


@step
def _write_rider(
    offer: PackedTrip, given: Aboard, base: int, times: LongArray, rider: PackedRider
) -> None:
    """`times` is empty if nobody has a time. Windows take in the present times, as in a booking."""
    request = trip_at(offer, given.request)
    rider.pickup_stop, rider.dropoff_stop = given.pickup_stop, given.dropoff_stop
    rider.traits = NONE if request.traits == NONE else given.request + request.traits
    rider.max_delay, rider.walk = details_of(request).given_delay, given.walk
    rider.awaits_no_time = 0
    opens, closes = int(given.opens), int(given.closes)
    if len(times):
        present = times[given.dropoff_stop if request.arrives else given.pickup_stop]
        opens, closes = min(opens, present), max(closes, present)
    wished, free = (_since(base, opens), _since(base, closes)), (_since(0, ALWAYS), FARTHEST)
    rider.pickup_opens, rider.pickup_closes = free if request.arrives else wished
    rider.dropoff_opens, rider.dropoff_closes = wished if request.arrives else free


@part
def take_in(
    hierarchy: Hierarchy,
    roads: Roads,
    offer: PackedTrip,
    car: Car,
    request_start: int,
    fit: Fit,
    fit_times: LongArray,
    outcome: Outcome,
) -> None:
    """Give a car's words the route that booking a fit would store."""
    _note_rider(offer, car, request_start - car.start, fit)
    route, stops = next_route(first_route(offer)), car.places + 2 * car.packed
    times = fit_times[: 0 if fit.leave == NEVER else stops]
    route.day, route.stop_count, route.rider_count = NONE, stops, car.packed
    route.word_count = _ROUTE + stops * _STOP + car.packed * _RIDER + _TIMETABLE + len(times)
    _write_stops(offer, car, route)

    timetable, base = timetable_of(route), wide(0)
    timetable.day, timetable.time, timetable.paid = NONE, 0, 0.0
    timetable.fixed = timetable.waited = timetable.waiting = 0
    if len(times):
        base = times[0] if offer.day == NONE else departure_of(offer)
        timetable.day, timetable.time = divmod(base, DAY_LENGTH)
        for index in range(stops):
            times_of(route)[index] = _since(base, times[index])
    for number in range(car.packed):
        _write_rider(offer, _aboard(offer, car, number), base, times, rider_of(route, number))
        timetable.paid += _aboard(offer, car, number).price
    offer.route_count, offer.span, outcome.fault = 2, 0, 0
    time_routes(hierarchy, roads, offer, outcome)
