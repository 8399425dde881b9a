"""Departures, their windows, repeating offers and changes of the clocks."""

from datetime import date, datetime, timedelta

import pytest

from ridematch import InvalidInputError
from ridematch.booking.planner import Planner
from tests.support.long_road import EIGHT

EVERY_DAY = {
    "weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
    "timezone": "Europe/Berlin",
}


def after(start, seconds):
    return start + timedelta(seconds=seconds)


def test_the_window_is_at_the_pickup_and_not_at_the_drivers_start(street):
    street.matcher.add(street.offer("af", departure=EIGHT))
    passing = after(EIGHT, street.seconds("ad"))
    assert not street.matcher.match(street.request("de", departure=EIGHT, flex_s=60)).matches
    [match] = street.matcher.match(street.request("de", departure=passing, flex_s=0)).matches
    assert (match.leave_at, match.pickup_at, match.wait_s) == (EIGHT, passing, 0)
    assert match.dropoff_at == after(EIGHT, street.seconds("ade"))


def test_a_driver_who_has_already_passed_the_pickup_does_not_fit(street):
    street.matcher.add(street.offer("af", departure=EIGHT, flex_s=30))
    last_chance = after(EIGHT, 30 + street.seconds("ab") + 60)
    assert street.matcher.match(street.request("bc", departure=last_chance, flex_s=60)).matches
    late = street.request("bc", departure=after(last_chance, 0.1), flex_s=60)
    assert not street.matcher.match(late).matches
    assert [reason.code for reason in street.matcher.quote("car", late).reasons] == ["time"]


def test_a_flexible_driver_leaves_so_that_the_rider_waits_least(street):
    street.matcher.add(street.offer("af", departure=EIGHT, flex_s=600))
    wish = after(EIGHT, street.seconds("ab") + 700)
    [match] = street.matcher.match(street.request("bc", departure=wish)).matches
    assert (match.departure, match.leave_at, match.wait_s) == (EIGHT, after(EIGHT, 600), 100)


@pytest.mark.parametrize("offset", ["Z", "+01:00", "-09:30"])
@pytest.mark.parametrize("repeat", [None, {"weekdays": ["mon"], "timezone": "UTC"}])
def test_the_pickup_may_be_after_midnight(street, offset, repeat):
    departure = datetime.fromisoformat(f"2027-03-01T23:59:30{'Z' if repeat else offset}")
    street.matcher.add(street.offer("af", departure=departure, repeat=repeat))
    wish = after(departure, street.seconds("ae"))
    [match] = street.matcher.match(street.request("ef", departure=wish, flex_s=0)).matches
    assert (match.departure.day, match.pickup_at.day) == (1, 2)


@pytest.mark.parametrize(
    ("time_of_day", "expected"),
    [
        ("08:00", "2027-03-27T08:00:00+01:00"),
        ("08:00", "2027-03-28T08:00:00+02:00"),
        ("08:00", "2027-10-31T08:00:00+01:00"),
        ("02:30", "2027-03-28T03:30:00+02:00"),
        ("02:30", "2027-03-29T02:30:00+02:00"),
        ("02:30", "2027-10-31T02:30:00+02:00"),
        ("02:30", "2027-11-01T02:30:00+01:00"),
    ],
)
def test_a_repeating_trip_keeps_its_local_time_across_clock_changes(street, time_of_day, expected):
    street.matcher.add(
        street.offer("af", departure=f"2027-03-01T{time_of_day}+01:00", repeat=EVERY_DAY)
    )
    wish = datetime.fromisoformat(expected)
    [match] = street.matcher.match(street.request("ab", departure=wish, flex_s=0)).matches
    assert match.departure.isoformat() == expected
    assert street.matcher.get("car", wish.date()).stops[0].at.isoformat() == expected
    for hours in (-1, 1):
        other = street.request("ab", departure=wish + timedelta(hours=hours))
        assert not street.matcher.match(other).matches


def test_a_repeating_trip_runs_only_on_its_days(street):
    days = {"weekdays": ["mon", "wed"], "until": "2027-03-15", "skip": ["2027-03-08"]}
    street.matcher.add(street.offer("af", departure=EIGHT, repeat=EVERY_DAY | days))
    wishes = [EIGHT + timedelta(day) for day in range(-7, 21)]
    running = [
        w.day for w in wishes if street.matcher.match(street.request("ab", departure=w)).matches
    ]
    assert running == [1, 3, 10, 15]
    with pytest.raises(InvalidInputError, match="day: the offer does not run on 2027-03-08"):
        street.matcher.get("car", date(2027, 3, 8))


def test_without_a_time_a_repeating_trip_shows_its_next_day(street):
    street.matcher.add(street.offer("af", departure=EIGHT, repeat=EVERY_DAY))
    now = EIGHT + timedelta(days=3, hours=5)
    [match] = street.matcher.match(street.request("ab"), now).matches
    assert match.departure == EIGHT + timedelta(4)
    assert street.matcher.get("car", now=now).day == date(2027, 3, 5)


def test_trips_expire_after_their_last_arrival(street):
    matcher, until = street.matcher, EVERY_DAY | {"until": "2027-03-03"}
    matcher.add(street.offer("af", "once", departure=EIGHT, flex_s=60))
    matcher.add(street.offer("af", "three days", departure=EIGHT, flex_s=60, repeat=until))
    matcher.add(street.offer("af", "daily", departure=EIGHT, repeat=EVERY_DAY))
    matcher.add(street.offer("af", "any time"))
    matcher.add_request(street.request("ab", id="rider", departure=EIGHT + timedelta(1)))
    arrival = after(EIGHT, 60 + street.seconds("af"))
    steps = [arrival, after(arrival, 0.1), arrival + timedelta(2), after(arrival, 2 * 86_400 + 0.1)]
    assert [matcher.expire(now) for now in steps] == [0, 1, 1, 1]
    assert sorted(matcher.detours(street.request("ab")).offer_ids) == ["any time", "daily"]
    assert matcher.request_count == 0


def test_a_trip_that_is_already_over_is_not_admitted(street):
    planner, offer = Planner(street.roads), street.offer("af", departure=EIGHT)
    arrival = after(EIGHT, street.seconds("af"))
    assert planner.admit(offer, now=arrival).expires_at == pytest.approx(
        arrival.timestamp(), abs=0.01
    )
    with pytest.raises(InvalidInputError, match="departure: the trip is already over"):
        planner.admit(offer, now=after(arrival, 1))


def test_pareto_ranking_trades_detour_against_wait(street):
    wish = after(EIGHT, street.seconds("ab"))
    street.matcher.add(street.offer("af", "near but late", departure=after(EIGHT, 300)))
    street.matcher.add(street.offer("af", "near but later", departure=after(EIGHT, 600)))
    street.matcher.add(street.offer("ac", "far but punctual", departure=EIGHT))
    request = street.request("bd", departure=wish, epsilon=None, rank="pareto")
    found = [(match.offer_id, match.wait_s) for match in street.matcher.match(request).matches]
    assert found == [("near but late", 300), ("far but punctual", 0)]
