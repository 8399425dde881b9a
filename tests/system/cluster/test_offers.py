from datetime import UTC, datetime, timedelta

import pytest

from tests.support.callers import Http, path, wait_until

IDS = [
    "a/b",
    "/",
    "a/bookings/b",
    ".",
    "..",
    "100%",
    "%2F",
    "%25",
    "a b+c",
    "?#&=",
    "Zoë 🚗",
    "\n\0",
]


def test_an_offer_is_stored_read_replaced_and_removed(http, trip):
    stored = http.ok("PUT", "/v1/offers/a", trip | {"data": {"car": "blue"}})
    assert [stop["kind"] for stop in stored["stops"]] == ["origin", "destination"]
    assert http.ok("GET", "/v1/offers/a") == stored
    [match] = http.ok("POST", "/v1/matches", trip)["matches"]
    assert (match["offer_id"], match["detour_s"], match["data"]) == ("a", 0, {"car": "blue"})

    http.ok("PUT", "/v1/offers/a", trip | {"id": "a", "seats": 1})
    assert http.ok("POST", "/v1/matches", trip)["matches"][0]["seats_free"] == 1
    assert http.ok("GET", "/v1/cluster")["offers"] == 1

    assert http.ok("DELETE", "/v1/offers/a") == {"id": "a", "cancelled_bookings": []}
    assert http.matched(trip) == []
    assert http.refused(404, "GET", "/v1/offers/a")["code"] == "not_found"
    assert http.refused(404, "DELETE", "/v1/offers/a")["code"] == "not_found"


@pytest.mark.parametrize("name", [*IDS, "é" * 128], ids=ascii)
def test_any_text_is_an_id_in_a_url(http, trip, name):
    offer = f"/v1/offers/{path(name)}"
    assert http.ok("PUT", offer, trip)["id"] == name
    assert http.matched(trip) == [name]
    assert http.ok("PUT", f"/v1/requests/{path(name)}", trip)["id"] == name
    assert http.ok("GET", f"{offer}/matches")["matches"][0]["request_id"] == name
    booking = http.ok("PUT", f"{offer}/bookings/{path(name)}", trip)
    assert (booking["offer_id"], booking["id"]) == (name, name)
    assert http.ok("DELETE", offer)["id"] == name


def test_a_match_through_one_gateway_sees_every_write_through_the_other(cluster, http, trip):
    with Http(cluster.urls[1]) as other:
        for number in range(40):
            http.ok("PUT", f"/v1/offers/{number}", trip)
            assert other.matched(trip) == [str(number)]
            other.ok("DELETE", f"/v1/offers/{number}")
            assert http.matched(trip) == []


def test_pages_list_each_offer_once_while_others_come_and_go(http, trips):
    offers = [trip | {"id": f"o{number}"} for number, trip in enumerate(trips[:60])]
    assert http.ok("POST", "/v1/offers", offers)["stored"] == 60
    listed, cursor = [], ""
    while cursor is not None:
        page = http.ok("GET", "/v1/offers", limit=7, cursor=cursor)
        assert len(page["offers"]) <= 7
        listed += [offer["id"] for offer in page["offers"]]
        cursor = page["next_cursor"]
        http.ok("DELETE", f"/v1/offers/{listed[-1]}")
        http.ok("PUT", f"/v1/offers/new{len(listed)}", trips[0])
    assert sorted(name for name in listed if name[0] == "o") == sorted(o["id"] for o in offers)


@pytest.mark.parametrize(
    ("fault", "field", "code"),
    [
        ({"seats": 0}, "2.seats", "invalid_input"),
        ({"origin": {"lat": -60, "lon": 0}}, "2.origin", "off_map"),
        ({"departure": "2001-01-01T08:00Z"}, "2.departure", "already_over"),
        ({"id": "0"}, "2.id", "duplicate_id"),
    ],
)
def test_one_bad_offer_keeps_a_whole_batch_out(http, trips, fault, field, code):
    offers = [trip | {"id": str(number)} for number, trip in enumerate(trips[:4])]
    offers[2] |= fault
    problem = http.refused(422, "POST", "/v1/offers", offers)
    assert (problem["field"], problem["code"]) == (field, code)
    assert http.ok("GET", "/v1/offers")["offers"] == []


def test_a_check_lists_every_bad_item_and_stores_nothing(http, trip):
    far = {"origin": {"lat": -60, "lon": 0}}
    batch = [trip | far | {"id": "a"}, trip | {"id": "b"}, 7, trip]
    for kind in ("offers", "requests"):
        outcome = http.ok("POST", f"/v1/checks/{kind}", batch)
        faults = [(fault["index"], fault["field"]) for fault in outcome["refused"]]
        assert faults == [(0, "origin"), (2, None), (3, "id")]
        assert http.ok("GET", f"/v1/{kind}")[kind] == []


def test_finished_trips_expire_by_themselves_in_redis_and_in_every_replica(http, region, trips):
    ride_s = http.ok("POST", "/v1/matches", trips[0])["ride_s"]
    departure = datetime.now(UTC) - timedelta(seconds=ride_s - 3)
    ending = trips[0] | {"departure": departure.isoformat(), "flex_s": 0}
    http.ok("PUT", "/v1/offers/ending", ending)
    http.ok("PUT", "/v1/requests/ending", ending | {"max_delay_s": 0})
    http.ok("PUT", "/v1/offers/made-endless", ending)
    http.ok("PUT", "/v1/offers/made-endless", trips[0])

    def only_the_endless_one_is_left():
        cluster = http.ok("GET", "/v1/cluster")
        return {(c["offers"], c["requests"]) for c in (cluster, *cluster["workers"])} == {(1, 0)}

    wait_until(only_the_endless_one_is_left)
    http.refused(404, "GET", "/v1/offers/ending")
    assert http.matched(trips[0]) == ["made-endless"]


def test_a_prepared_batch_stores_what_the_offers_themselves_would(http, trips):
    later = {"departure": "2091-01-01T08:00:00Z", "user": "ann", "data": {"é": [1.5, None]}}
    offers = [trip | later | {"id": f"{number}"} for number, trip in enumerate(trips[:5])]
    check = http.ok("POST", "/v1/checks/offers", [*offers, {}], prepare=True)
    assert [fault["index"] for fault in check["refused"]] == [5]
    assert http.ok("GET", "/v1/offers")["offers"] == []
    assert http.ok("POST", "/v1/prepared/offers", {"prepared": check["prepared"]})["stored"] == 5
    assert "0" in http.matched(trips[0])
    assert len(http.ok("GET", "/v1/users/ann")["offers"]) == 5
    records = http.ok("GET", "/v1/backup/offers")
    http.clear()
    http.ok("POST", "/v1/offers", offers)
    assert http.ok("GET", "/v1/backup/offers") == records


def test_a_prepared_batch_that_is_stale_or_altered_stores_nothing(cluster, http, trip):
    offers = [trip | {"id": name} for name in ("car", "van")]
    prepared = http.ok("POST", "/v1/checks/offers", offers, prepare=True)["prepared"]

    def refusal(gateway, text):
        return gateway.refused(409, "POST", "/v1/prepared/offers", {"prepared": text})["code"]

    for altered in "", "é", prepared[:-8], prepared[:60] + prepared[60:].swapcase():
        assert refusal(http, altered) == "stale_batch"
    with Http(cluster.urls[1]) as other:
        assert refusal(other, prepared) == "stale_batch"
    http.ok("PUT", "/v1/offers/van", trip)
    assert refusal(http, prepared) == "stale_batch"
    assert http.matched(trip) == ["van"]
    assert http.ok("POST", "/v1/checks/offers", offers, prepare=True)["prepared"] is None
