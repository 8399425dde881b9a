"""A shared taxi in a cluster answers as it does in the library."""

from datetime import UTC, datetime, timedelta

from ridematch import Request
from ridematch.store.redis import keys
from tests.support.callers import matcher_of, wait_until


def test_a_taxis_life_through_http_jobs_events_and_a_backup(http, jobs, region, trips):
    start = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=1)
    duty = {"departure": start.isoformat(), "until": (start + timedelta(hours=12)).isoformat()}
    taxi, car = {"id": "taxi", "origin": trips[0]["origin"], **duty}, trips[0] | {"id": "car"}
    ann = trips[0] | {"departure": duty["departure"]}
    bob = trips[1] | {"departure": (start + timedelta(hours=6)).isoformat(), "epsilon": None}
    library = matcher_of(region, [taxi, car])

    def check(request):
        expected = library.match(Request(**request)).model_dump(mode="json")
        assert http.ok("POST", "/v1/matches", request) == expected
        assert "taxi" in [match["offer_id"] for match in expected["matches"]]

    jobs.redis.delete(keys.EVENTS)
    http.ok("PUT", "/v1/requests/ann", ann)
    jobs.ok("add", taxi)
    [(_, event)] = wait_until(lambda: jobs.redis.xrange(keys.EVENTS))
    assert (event[b"offer_id"], event[b"request_id"]) == (b"taxi", b"ann")
    http.ok("PUT", "/v1/offers/car", car)
    check(ann)
    assert http.ok("POST", "/v1/offers/taxi/quote", ann)["fits"]
    booking = library.book("taxi", "ann", Request(**ann)).model_dump(mode="json")
    assert http.ok("PUT", "/v1/offers/taxi/bookings/ann", ann) == booking
    check(bob)

    shown, records = http.ok("GET", "/v1/offers/taxi"), http.ok("GET", "/v1/backup/offers")
    assert [stop["kind"] for stop in shown["stops"]] == ["origin", "pickup", "dropoff"]
    http.ok("DELETE", "/v1/offers/taxi")
    http.ok("POST", "/v1/backup/offers", records["records"])
    assert http.ok("GET", "/v1/offers/taxi") == shown
    check(bob)

    jobs.ok("cancel", "taxi", "ann")
    http.ok("PUT", "/v1/offers/taxi/position", {"place": bob["origin"], "stops_done": 1})
    quote = http.ok("POST", "/v1/offers/taxi/quote", bob)
    assert quote["detour_s"] == quote["ride_s"]
    assert quote["match"] in http.ok("POST", "/v1/matches", bob)["matches"]
    refusal = http.refused(422, "PUT", "/v1/offers/taxi", taxi | trips[0])
    assert refusal["field"] == "until"
