from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from threading import Barrier

import pytest

from ridematch import Quote, Request
from tests.support.callers import Http, matcher_of

SEAT = "/v1/offers/car/bookings"


@pytest.fixture
def all_at_once(cluster):
    """Sends calls together, each on its own connection, through both gateways in turn."""

    def send(calls):
        barrier = Barrier(len(calls))

        def one(client, call):
            client.get("/healthz")
            barrier.wait()
            return client.request(call[0], call[1], json=call[2])

        with ExitStack() as stack, ThreadPoolExecutor(len(calls)) as threads:
            clients = [stack.enter_context(Http(cluster.urls[n % 2])) for n in range(len(calls))]
            return list(threads.map(one, clients, calls))

    return send


@pytest.mark.parametrize("seats", [1, 3])
def test_thirty_concurrent_bookings_sell_each_seat_once(http, all_at_once, trip, seats):
    http.ok("PUT", "/v1/offers/car", trip | {"seats": seats})
    answers = all_at_once([("PUT", f"{SEAT}/{number}", trip) for number in range(30)])
    assert Counter(answer.status_code for answer in answers) == {200: seats, 409: 30 - seats}
    winners = {answer.json()["id"] for answer in answers if answer.is_success}
    assert {booking["id"] for booking in http.ok("GET", "/v1/offers/car")["bookings"]} == winners
    assert [http.matched(trip) for _ in range(4)] == [[]] * 4


def test_one_booking_sent_many_times_at_once_takes_one_seat(http, all_at_once, trip):
    http.ok("PUT", "/v1/offers/car", trip)
    answers = all_at_once([("PUT", f"{SEAT}/ann", trip)] * 10)
    assert {(answer.status_code, answer.text) for answer in answers} == {(200, answers[0].text)}
    assert http.ok("POST", "/v1/matches", trip)["matches"][0]["seats_free"] == 2


def test_replacing_an_offer_while_it_is_booked_drops_no_booking(http, all_at_once, trip):
    car = trip | {"seats": 20}
    http.ok("PUT", "/v1/offers/car", car)
    calls = [("PUT", f"{SEAT}/{number}", trip) for number in range(9)]
    calls += [("PUT", "/v1/offers/car", car | {"data": {"n": n}}) for n in range(5)]
    calls += [("POST", "/v1/offers", [car | {"id": "car"}, car | {"id": "other"}])] * 4
    assert {answer.status_code for answer in all_at_once(calls)} == {200}
    assert len(http.ok("GET", "/v1/offers/car")["bookings"]) == 9


def test_cancelling_restores_the_route_and_retires_the_id(http, trips):
    before = http.ok("PUT", "/v1/offers/car", trips[0])
    rider = trips[1] | {"epsilon": None}
    booking = http.ok("PUT", f"{SEAT}/ann", rider)
    assert http.ok("GET", f"{SEAT}/ann") == booking
    assert len(http.ok("GET", "/v1/offers/car")["stops"]) == 4
    other = rider | {"seats": 2}
    assert http.refused(409, "PUT", f"{SEAT}/ann", other)["code"] == "booking_exists"

    assert http.ok("DELETE", f"{SEAT}/ann") == booking | {"status": "cancelled"}
    assert http.ok("DELETE", f"{SEAT}/ann")["status"] == "cancelled"
    assert http.ok("GET", "/v1/offers/car") == before
    assert http.refused(409, "PUT", f"{SEAT}/ann", rider)["code"] == "booking_cancelled"
    http.refused(404, "DELETE", f"{SEAT}/nobody")
    http.refused(404, "PUT", "/v1/offers/none/bookings/ann", rider)


def test_an_offer_cannot_be_replaced_out_from_under_a_rider(http, trip):
    http.ok("PUT", "/v1/offers/car", trip)
    http.ok("PUT", f"{SEAT}/ann", trip | {"seats": 2})
    smaller = trip | {"id": "car", "seats": 1}
    assert http.refused(409, "PUT", "/v1/offers/car", smaller)["code"] == "breaks_booking"
    assert http.refused(409, "POST", "/v1/offers", [smaller])["code"] == "breaks_booking"
    [cancelled] = http.ok("DELETE", "/v1/offers/car")["cancelled_bookings"]
    assert (cancelled["id"], cancelled["status"]) == ("ann", "cancelled")


def test_seats_of_a_repeating_offer_belong_to_one_day(http, trip):
    first = (datetime.now(UTC) + timedelta(2)).replace(hour=8, minute=0, second=0, microsecond=0)
    days = [trip | {"departure": (first + timedelta(n)).isoformat()} for n in (0, 1)]
    repeat = {"weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "timezone": "UTC"}
    http.ok("PUT", "/v1/offers/car", days[0] | {"seats": 1, "repeat": repeat})
    booked = http.ok("PUT", f"{SEAT}/ann", days[1])
    assert [http.matched(day) for day in days] == [["car"], []]
    assert len(http.ok("GET", "/v1/offers/car", day=booked["day"])["stops"]) == 4
    assert http.refused(422, "PUT", f"{SEAT}/bob", trip)["field"] == "departure"


def test_a_quote_is_the_librarys_and_says_why_a_rider_does_not_fit(http, region, trips):
    offer = trips[0] | {"id": "car", "seats": 1, "attributes": {"smoking": True}}
    rider = trips[1] | {"seats": 2, "requires": {"smoking": [False]}, "epsilon": None}
    http.ok("PUT", "/v1/offers/car", offer)
    quote = Quote(**http.ok("POST", "/v1/offers/car/quote", rider))
    assert {reason.code for reason in quote.reasons} == {"seats", "request_requires"}
    assert quote == matcher_of(region, [offer]).quote("car", Request(**rider))


def test_an_offer_cannot_grow_past_what_a_backup_can_carry(http, trip):
    wordy = {f"key {n}": [f"{v:0256}" for v in range(64)] for n in range(20)}
    facts = {key: values[0] for key, values in wordy.items()}
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 9, "attributes": facts})
    for number in range(3):
        http.ok("PUT", f"{SEAT}/{number}", trip | {"requires": wordy})
    assert http.refused(413, "PUT", f"{SEAT}/3", trip | {"requires": wordy})["code"] == "too_large"
    records = http.ok("GET", "/v1/backup/offers")["records"]
    assert http.ok("POST", "/v1/backup/offers", records)["stored"] == 1
