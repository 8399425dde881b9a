"""Whatever is done to a car, and whenever, no promise is broken and nothing moves unannounced."""

from collections import Counter
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from benchmarks.workloads import with_curve
from ridematch import ConflictError, Position
from ridematch_matcher import Matcher
from tests.support.long_road import WEEKDAYS, at, offer, place, ride
from tests.support.oracle import PlainMatcher, promised, row, row_of, spans, stored
from tests.support.plain_cars import leaving_window, tenths, trip_on

SPOTS = st.sampled_from([*range(0, 101, 10), 25, 65, (20, 3), (20, 9), (70, 6)])
MINUTES = st.sampled_from([0, 120, 600, 1800])
TERMS = {
    "flex_s": MINUTES,
    "max_wait_s": MINUTES,
    "stop_s": st.sampled_from([0, 45]),
    "seats": st.integers(2, 5),
    "via": st.lists(SPOTS.map(place), max_size=2),
    "destination": st.sampled_from([80, 100, (70, 6)]).map(place),
}
KINDS = ["once", "daily", "any", "taxi"]
RIDERS = st.fixed_dictionaries(
    {"flex_s": st.sampled_from([60, 900, 2400])},
    optional={"shift_s": MINUTES, "max_delay_s": MINUTES, "hold_s": st.sampled_from([60, 900])},
)


class Car(RuleBasedStateMachine):
    """`told` is each booking as the events alone describe it."""

    def __init__(self, roads, oracle, seen):
        super().__init__()
        self.events, self.told, self.excused = [], {}, {}
        self.matcher, self.oracle, self.seen = (
            Matcher(roads, on_event=self.events.append),
            oracle,
            seen,
        )
        self.now, self.count = at("07:30"), 0

    @initialize(terms=st.fixed_dictionaries(TERMS), kind=st.sampled_from(KINDS))
    def start(self, terms, kind):
        repeat = WEEKDAYS if kind == "daily" else None
        if kind == "taxi":
            terms = terms | {"destination": None, "via": [], "until": at("11:00")}
        self.offer = offer(leaving=None if kind == "any" else "08:00", repeat=repeat, **terms)
        self.matcher.add(self.offer)

    @rule(minutes=st.sampled_from([1, 7, 20, 35]))
    def time_passes(self, minutes):
        self.now += timedelta(minutes=minutes)
        with self.change("lapse"):
            self.matcher.expire(self.now)
        if "car" not in self.matcher:
            self.now -= timedelta(hours=3)
            self.told.clear()
            self.matcher.add(self.offer)

    @rule(start=SPOTS, end=SPOTS, terms=RIDERS, late=st.integers(-15, 25), how=st.integers(0, 4))
    def book(self, start, end, terms, late, how):
        if start == end:
            return
        km = sum(start) if isinstance(start, tuple) else start
        wish = at("08:00", how == 4 and bool(self.offer.repeat)) + timedelta(minutes=km + late)
        request = ride(start, end, **terms)
        if how == 0:
            driving = self.oracle.time(request.origin, request.destination) / 10
            request = request.model_copy(update={"arrive_by": wish + timedelta(seconds=driving)})
        elif how > 1 or self.offer.repeat:
            request = request.model_copy(update={"departure": wish})
        fit = self.oracle.fit(stored(self.matcher, "car"), request, self.now)
        matches = self.matcher.match(request, self.now).matches
        assert [*map(row_of, matches)] == ([row(fit)] if fit else [])
        self.count += 1
        with self.change("booking"):
            booking = self.matcher.book("car", f"{self.count}", request, self.now)
            assert (booking.pickup_at, booking.dropoff_at) == (
                matches[0].pickup_at,
                matches[0].dropoff_at,
            )
            self.seen["booked under way"] += bool(booking.leave_at and booking.leave_at < self.now)
        assert (f"{self.count}" in self.told) == bool(fit)

    @precondition(lambda self: self.told)
    @rule(which=st.integers(0, 5), action=st.sampled_from(["cancellation", "confirmation"]))
    def cancel_or_confirm(self, which, action):
        name = [*self.told][which % len(self.told)]
        with self.change(action):
            call = self.matcher.cancel if action == "cancellation" else self.matcher.confirm
            call("car", name, self.now)

    @rule(
        terms=st.fixed_dictionaries({}, optional=TERMS),
        later=st.sampled_from([0, 0, -5, 8]),
        ahead=st.booleans(),
    )
    def edit(self, terms, later, ahead):
        if self.offer.departure:
            terms = terms | {"departure": self.offer.departure + timedelta(minutes=later)}
        if self.offer.until:
            until = self.offer.until + timedelta(minutes=20 if ahead else -10)
            terms = terms | {"destination": None, "via": [], "until": max(until, at("10:00"))}
        changed = self.offer.model_copy(update=terms)
        with self.change("edit"):
            from_day = at("08:00", 1).date() if ahead and changed.repeat else None
            self.matcher.add(changed, self.now, from_day)
            self.offer = changed

    @rule(spot=SPOTS, behind=st.integers(-1, 1))
    def report(self, spot, behind):
        stops = self.matcher.get("car", now=self.now).stops
        done = sum(bool(stop.at and stop.at < self.now) for stop in stops)
        if done:
            position = Position(
                place=place(spot), stops_done=min(max(done - behind, 1), len(stops))
            )
            with self.change("position"):
                self.matcher.report_position("car", position, self.now)

    @contextmanager
    def change(self, reason):
        """Checks what one call did. A call that is refused must have done nothing."""
        before, now = stored(self.matcher, "car"), tenths(self.now)
        try:
            yield
        except ConflictError:
            assert (stored(self.matcher, "car"), self.events) == (before, [])
            return
        self.read_events(reason)
        if "car" not in self.matcher:
            return
        after = stored(self.matcher, "car")
        old, new = _rides(before), _rides(after)
        for name in old.keys() - new.keys():
            if self.told.pop(name, None):  # It was forgotten without an event.
                assert old[name][1] <= now
        for name in new.keys() - old.keys():
            assert new[name][0] is None or new[name][0] >= now
        for name in old.keys() & new.keys():
            self.check_move(reason, name, old[name], new[name])
        for table in before.timetables if reason != "position" else ():
            riders = {b.id for b in before.bookings if b.day == table.day}
            if riders & new.keys() and tenths(table.times[0]) < now:
                assert trip_on(after, table.day).stops[0].at == tenths(table.times[0])

    def check_move(self, reason, name, old, new):
        now = tenths(self.now)
        assert old[2] == new[2], "it is on another day"
        if reason == "position":
            self.excused[name] = [*self.excused.get(name, ()), new]
        elif old[0] is not None:
            for was, time in zip(old[:2], new[:2], strict=True):
                assert time == was if was < now else time >= now
            if reason in ("cancellation", "lapse"):
                assert new[0] == old[0]
                assert new[1] <= old[1]

    def read_events(self, reason):
        for event in self.events:
            assert event.reason in (reason, "lapse")
            assert (event.booking_id in self.told) == (event.type not in ("made", "held"))
            known = self.told.pop(event.booking_id, None)
            if event.type == "moved":
                assert _facts(known) != _facts(event.booking)
            if event.type == "cancelled":
                assert not known.dropoff_at or known.dropoff_at >= self.now
            elif event.type != "lapsed":
                self.told[event.booking_id] = event.booking
            self.seen[event.type, event.reason] += 1
        self.events.clear()

    @invariant()
    def the_events_tell_all_that_is_stored(self):
        stored_now = {booking.id: _facts(booking) for booking in self.matcher.get("car").bookings}
        assert stored_now == {name: _facts(booking) for name, booking in self.told.items()}
        assert all(not b.held_until or b.held_until >= self.now for b in self.told.values())

    @invariant()
    def every_timetable_can_be_driven_and_keeps_its_promises(self):
        record, now = stored(self.matcher, "car"), tenths(self.now)
        for table in record.timetables:
            trip = trip_on(record, table.day)
            stops, fixed = self.oracle.with_position(trip)
            for leg in pairwise(stops[fixed:]):
                assert leg[1].at >= self.oracle.arrives(trip.offer, *leg)
            if trip.departure and stops[0].at >= now and not fixed:
                opens, closes = leaving_window(trip)
                assert opens <= stops[0].at <= closes
            taken = Counter()
            for name, (first, last) in spans(trip.stops).items():
                booking, times = trip.riders[name], (trip.stops[first].at, trip.stops[last].at)
                if times[1] < now or last < fixed:
                    continue
                taken.update(
                    leg
                    for leg in range(max(first, fixed - 1), last)
                    if trip.stops[leg + 1].at >= now
                )
                # Only a driver's own report can put a rider outside what was promised.
                reported = self.excused.get(name, [])
                for side, window in enumerate(promised(booking)):
                    allowed = [*window, *(then[side] for then in reported)]
                    assert min(allowed) <= times[side] <= max(allowed)
                drive, delay = self.oracle.ride_bounds(booking.request)
                rounding = self.oracle.traffic.rounding * 20
                longest = (
                    self.oracle.traffic.arrival(times[0] + 450, drive) + delay + rounding - times[0]
                )
                assert times[1] - times[0] <= max([longest, *(b - a for a, b, _ in reported)])
            assert max(taken.values(), default=0) <= trip.offer.seats


def _facts(booking):
    return booking.status, booking.pickup_at, booking.dropoff_at, booking.day, booking.price


def _rides(record):
    trips = {day: trip_on(record, day).stops for day in record.trips()}
    return {
        b.id: (trips[b.day][b.pickup].at, trips[b.day][b.dropoff].at, b.day)
        for b in record.bookings
    }


@pytest.mark.parametrize("has_traffic", [False, True])
def test_no_promise_is_broken_nothing_past_moves_and_every_move_has_its_event(
    long_road, has_traffic
):
    if has_traffic:
        hours = [0.8] * 7 + [0.9, 1.4, 0.7, 1.1] + [1] * 13
        long_road = with_curve(long_road, timezone="Europe/Berlin", factors=hours * 7)
    oracle, seen = PlainMatcher(long_road), Counter()
    run_state_machine_as_test(
        seed(12)(lambda: Car(long_road, oracle, seen)),
        settings=settings(
            max_examples=250,
            stateful_step_count=40,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
    moves = [("moved", why) for why in ("booking", "cancellation", "edit", "position")]
    others = [("confirmed", "confirmation"), ("lapsed", "lapse"), "booked under way"]
    assert [kind for kind in moves + others if not seen[kind]] == []
