"""Confirms a plan from what it shows, by driving each route. It shares no code with the search."""

from collections import Counter
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

from tests.support.oracle import agree, may_drive
from tests.support.plain_cars import tenths, wishes_of
from tests.support.plain_traffic import EVEN


class Call(NamedTuple):
    place: object
    rider: str | None
    at: int | None


def check_plan(plan, offers, requests, time, traffic=EVEN, trips=None):
    """`time` gives the base tenths between two places. `trips` has each booked day of an offer."""
    offers, requests = ({trip.id: trip for trip in given} for given in (offers, requests))
    seated = Counter(booking.id for offer in plan.offers for booking in offer.bookings)
    assert seated + Counter([*plan.unserved]) == Counter([*requests])
    assert all(plan.unserved.values())
    assert [offer.id for offer in plan.offers] == [*offers]
    detours = [booking.detour_s for offer in plan.offers for booking in offer.bookings]
    assert abs(plan.detour_s - sum(detours)) < 0.01
    # A meeting point is shown as it snapped, and might snap to another road from there.
    asked = {
        b.id: [p.asked or p.place for p in b.points]
        for r in plan.records
        for b in r.bookings
        if b.points
    }
    for trip in trips or plan.offers:
        if bookings := [booking for booking in trip.bookings if booking.day == trip.day]:
            assert all(booking.request == requests[booking.id] for booking in bookings)
            _Route(offers[trip.id], trip, bookings, asked, time, traffic).check()


class _Route:
    def __init__(self, offer, trip, bookings, asked, time, traffic):
        self.offer, self.day, self.time = offer, trip.day, time
        self.bookings = {booking.id: booking for booking in bookings}
        self.calls = [
            Call(
                asked.get(stop.booking_id, [stop.place] * 2)[stop.kind == "dropoff"],
                stop.booking_id,
                stop.at and tenths(stop.at),
            )
            for stop in trip.stops
        ]
        self.is_timed = self.calls[0].at is not None
        self.traffic, self.stay = traffic if self.is_timed else EVEN, tenths(offer.stop_s)

    def check(self):
        offer, own = self.offer, [call.place for call in self.calls if not call.rider]
        assert own == [offer.origin, *offer.via, *filter(None, [offer.destination])]
        assert not self.calls[0].rider
        assert offer.until or not self.calls[-1].rider
        assert not offer.closed
        assert len(self.bookings) <= 24
        self._check_driver()
        for booking in self.bookings.values():
            self._check_rider(booking)
        self._check_detours()
        for index in range(len(self.calls)):
            aboard = [b.request for b in self.bookings.values() if index in range(*self._span(b))]
            assert sum(request.seats for request in aboard) <= offer.seats
            assert all(agree(a, b, "requires_riders") for a, b in combinations(aboard, 2))

    def _span(self, booking):
        return [index for index, call in enumerate(self.calls) if call.rider == booking.id]

    def _base(self, calls):
        return sum(
            self.stay * bool(a.rider) + self.time(a.place, b.place) for a, b in pairwise(calls)
        )

    def _check_driver(self):
        offer, wishes = self.offer, (b.request for b in self.bookings.values())
        assert self.is_timed == bool(
            offer.departure or any(r.departure or r.arrive_by for r in wishes)
        )
        if not self.is_timed:
            return
        waits = [
            b.at
            - self.traffic.arrival(a.at + self.stay * bool(a.rider), self.time(a.place, b.place))
            for a, b in pairwise(self.calls)
        ]
        assert min(waits) >= 0
        if offer.until:
            assert tenths(offer.departure) <= self.calls[0].at
            assert self.calls[-1].at + self.stay <= tenths(offer.until)
            return
        assert sum(waits) <= tenths(offer.max_wait_s) + self.traffic.rounding * len(self.bookings)
        if offer.departure:
            departure = (
                wishes_of(offer, [self.day])[self.day] if self.day else tenths(offer.departure)
            )
            assert abs(self.calls[0].at - departure) <= tenths(offer.flex_s)

    def _check_rider(self, booking):
        request, (first, last) = booking.request, self._span(booking)
        pickup, dropoff = self.calls[first], self.calls[last]
        assert may_drive(self.offer, request)
        assert (booking.price or 0) <= (inf if request.max_price is None else request.max_price)
        if booking.pickup:
            for walk, listed in (
                (booking.walk_to_s, request.pickups),
                (booking.walk_from_s, request.dropoffs),
            ):
                assert walk <= request.max_walk_s or walk in [round(p.reach_s, 1) for p in listed]
        else:
            assert (pickup.place, dropoff.place) == (request.origin, request.destination)
        direct, delay = self.time(pickup.place, dropoff.place), request.max_delay_s
        drive, delay = (direct * 3 // 2, 0) if delay is None else (direct, tenths(delay))
        if not self.is_timed:
            assert self._base(self.calls[first : last + 1]) - self.stay <= drive + delay
            return
        latest = self.traffic.arrival(pickup.at + self.stay, drive) + delay
        assert dropoff.at <= latest + self.traffic.rounding * (last - first) * len(self.bookings)
        assert tenths(booking.first_pickup_at) == tenths(booking.pickup_at) == pickup.at
        if request.departure:
            left = pickup.at - tenths(booking.walk_to_s)
            assert abs(left - tenths(request.departure)) <= tenths(request.flex_s)
        elif request.arrive_by:
            early = tenths(request.arrive_by) - dropoff.at - tenths(booking.walk_from_s)
            assert 0 <= early <= tenths(request.flex_s)

    def _check_detours(self):
        """Each is what its rider added to those who booked before. Traffic gives it a range."""
        offer, aboard = self.offer, {None}
        before = empty = self._base([call for call in self.calls if not call.rider])
        fastest, slowest = (pace / self.traffic.parts for pace in self.traffic.spread)
        for booking in self.bookings.values():
            aboard.add(booking.id)
            calls = [call for call in self.calls if call.rider in aboard]
            after = self._base(calls) + self.stay * bool(offer.until)
            driving, before = after - before - 2 * self.stay, after
            detour, ride = tenths(booking.detour_s), tenths(booking.ride_s)
            ends = [max(driving / pace + 2 * self.stay, 0) for pace in (fastest, slowest)]
            assert min(ends) - self.traffic.rounding <= detour <= max(ends) + self.traffic.rounding
            if (epsilon := booking.request.epsilon) is not None:
                assert detour <= (epsilon + bool(offer.until)) * ride + 1e-6
        if offer.max_detour_s is not None:
            end = self.calls[self._span(booking)[1] if offer.until else -1].at or 0
            spent = self.traffic.lost(end, before - empty, 2 * self.stay * len(self.bookings))
            assert spent <= tenths(offer.max_detour_s)
