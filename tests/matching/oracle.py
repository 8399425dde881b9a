"""A matcher that tries every offer, day and insertion, on Dijkstra's times in tenths."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from itertools import accumulate, combinations_with_replacement, pairwise
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.maps.oracle import PlainRouter


class Stop(NamedTuple):
    place: object
    booking_id: str | None = None


class Fit(NamedTuple):
    detour: int
    wait: int
    riding: int
    off_day: int
    day: object
    route: list
    departure: int | None
    leave: int | None
    pickup_after: int
    seats_free: int


@dataclass
class Car:
    offer: object
    routes: dict = field(default_factory=dict)
    riders: dict = field(default_factory=dict)  # booking id -> (day, request), oldest first

    def route(self, day):
        own = [self.offer.origin, *self.offer.via, self.offer.destination]
        return self.routes.get(day) or [Stop(place) for place in own]


def tenths(value):
    return round(10 * (value.timestamp() if isinstance(value, datetime) else value))


def satisfies(person, other):
    def same(one, two):
        return one == two and isinstance(one, bool) == isinstance(two, bool)

    return all(
        key in person.attributes and any(same(person.attributes[key], value) for value in values)
        for key, values in other.requires.items()
    )


class PlainMatcher:
    def __init__(self, roads):
        router = PlainRouter(roads)
        self.time = cache(lambda a, b: inf if (time := router.time(a, b)) is None else time)
        self.cars = {}

    def accepts(self, trip):
        """Whether a trip can be stored or asked for."""
        places = [trip.origin, *getattr(trip, "via", []), trip.destination]
        total = sum(self.time(a, b) for a, b in pairwise(places))
        return total < inf and (total > 0 or hasattr(trip, "via"))

    def add(self, offer):
        self.cars[offer.id] = Car(offer)

    def book(self, offer_id, booking_id, request, now=None):
        car = self.cars[offer_id]
        if fit := self.fit(car, request, now, booking_id):
            car.routes[fit.day], car.riders[booking_id] = fit.route, (fit.day, request)
        return fit

    def cancel(self, offer_id, booking_id):
        car = self.cars[offer_id]
        day, _ = car.riders.pop(booking_id)
        car.routes[day] = [stop for stop in car.routes[day] if stop.booking_id != booking_id]

    def match(self, request, now=None):
        """The rows of the matches, in order."""
        fits = {key: fit for key, car in self.cars.items() if (fit := self.fit(car, request, now))}
        points = {key: (max(fit.detour, 0), fit.wait) for key, fit in fits.items()}
        if request.rank == "pareto":
            points = {
                key: own
                for key, own in points.items()
                if not any(p != own and p[0] <= own[0] and p[1] <= own[1] for p in points.values())
            }
        best = sorted(points, key=lambda key: (points[key][0], key))[: request.limit]
        return [self.row(key, fits[key], request) for key in best]

    def row(self, offer_id, fit, request):
        """A fit in the form that `row_of` gives a match."""
        detour, rate = max(fit.detour, 0), self.cars[offer_id].offer.cost_per_hour
        ride = self.time(request.origin, request.destination)
        pickup = None if fit.leave is None else fit.leave + fit.pickup_after
        return {
            "offer_id": offer_id,
            "detour": detour,
            "departure": fit.departure,
            "leave": fit.leave,
            "pickup": pickup,
            "dropoff": None if pickup is None else pickup + fit.riding,
            "wait": fit.wait if request.departure else None,
            "price": None if rate is None else round((ride / 2 + detour) * rate / 36_000, 6),
            "seats_free": fit.seats_free,
        }

    def fit(self, car, request, now=None, name="new"):
        """The best insertion on any day, or None."""
        if not (satisfies(car.offer, request) and satisfies(request, car.offer)):
            return None
        fits = [
            fit
            for day, departure in self._trips(car, request, now)
            for route in self._insertions(car.route(day), request, name)
            if (fit := self._check(car, day, departure, route, request, name))
        ]
        return min(fits, key=lambda fit: fit[:4], default=None)

    def cheapest(self, car, request):
        """The least detour of an offer that runs once, whatever the constraints."""
        routes = self._insertions(car.route(None), request, "new")
        return max(min(self._after(r)[-1] for r in routes) - self._after(car.route(None))[-1], 0)

    def _after(self, route):
        return [0, *accumulate(self.time(a.place, b.place) for a, b in pairwise(route))]

    def _insertions(self, route, request, name):
        pickup, dropoff = Stop(request.origin, name), Stop(request.destination, name)
        for first, last in combinations_with_replacement(range(1, len(route)), 2):
            yield [*route[:first], pickup, *route[first:last], dropoff, *route[last:]]

    def _trips(self, car, request, now):
        offer, repeat = car.offer, car.offer.repeat
        trips = [(None, offer.departure and tenths(offer.departure))]
        if repeat:
            zone = ZoneInfo(repeat.timezone)
            first = offer.departure.astimezone(zone)
            near = (request.departure or max(now or first, first)).date()
            days = {near + timedelta(n) for n in range(-4, 5 if request.departure else 30)}
            trips = [
                (day, tenths(datetime.combine(day, first.time().replace(fold=0), zone)))
                for day in sorted(days | set(car.routes))
                if first.date() <= day <= (repeat.until or day)
                and day.strftime("%a").lower() in repeat.weekdays
                and day not in repeat.skip
            ]
        return [
            (day, departure)
            for day, departure in trips
            if not (now and departure)
            or departure + tenths(offer.flex_s) + self._after(car.route(day))[-1] >= tenths(now)
        ]

    def _check(self, car, day, departure, route, request, name):
        offer, after = car.offer, self._after(route)
        detour = after[-1] - self._after(car.route(day))[-1]
        ride = self.time(request.origin, request.destination)
        if detour == inf or (
            request.epsilon is not None and detour > request.epsilon * ride + 1e-6
        ):
            return None
        spent = after[-1] - self._after(Car(offer).route(None))[-1]
        if offer.max_detour_s is not None and spent > tenths(offer.max_detour_s):
            return None

        riders = {key: rider for key, (on, rider) in car.riders.items() if on == day}
        windows = [] if departure is None else [(departure, tenths(offer.flex_s))]
        taken = [0] * len(route)
        for key, rider in (riders | {name: request}).items():
            start, end = (n for n, stop in enumerate(route) if stop.booking_id == key)
            alone = self.time(rider.origin, rider.destination)
            delay = alone // 2 if rider.max_delay_s is None else tenths(rider.max_delay_s)
            if after[end] - after[start] > alone + delay:
                return None
            if rider.departure:
                windows.append((tenths(rider.departure) - after[start], tenths(rider.flex_s)))
            for leg in range(start, end):
                taken[leg] += rider.seats
        if max(taken) > offer.seats:
            return None

        leave, wait, off_day = None, 0, departure if offer.repeat else 0
        if windows:
            earliest = max(wish - flex for wish, flex in windows)
            latest = min(wish + flex for wish, flex in windows)
            if earliest > latest:
                return None
            wish = windows[-1][0]
            leave = min(max(wish, earliest), latest)
            if request.departure:
                wait, off_day = abs(leave - wish), abs(departure - wish) if offer.repeat else 0
        free = offer.seats - max(taken[start:end]) + request.seats
        riding = after[end] - after[start]
        return Fit(detour, wait, riding, off_day, day, route, departure, leave, after[start], free)


def row_of(match):
    """A match in the form that `PlainMatcher.row` gives a fit."""

    def optional(value):
        return None if value is None else tenths(value)

    return {
        "offer_id": match.offer_id,
        "detour": tenths(match.detour_s),
        "departure": optional(match.departure),
        "leave": optional(match.leave_at),
        "pickup": optional(match.pickup_at),
        "dropoff": optional(match.dropoff_at),
        "wait": optional(match.wait_s),
        "price": None if match.price is None else round(match.price, 6),
        "seats_free": match.seats_free,
    }
