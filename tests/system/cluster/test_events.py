import json

import pytest

from ridematch import Offer
from ridematch.store.redis import keys
from tests.support.callers import Http, matcher_of, wait_until


@pytest.fixture
def events(jobs):
    """Gives the stream's events, once none is owed any more."""
    jobs.redis.delete("ridematch:events")

    def read():
        wait_until(lambda: not jobs.redis.exists(keys.UNANNOUNCED))
        entries = jobs.redis.xrange("ridematch:events")
        return [{k.decode(): v.decode() for k, v in fields.items()} for _, fields in entries]

    return read


def pairs(events):
    return sorted((event["offer_id"], event["request_id"]) for event in events)


def test_each_new_fit_has_exactly_one_event_however_the_offer_came(
    cluster, http, jobs, events, region, trips
):
    requests = [trip | {"id": f"r{n}", "epsilon": 0.3} for n, trip in enumerate(trips[:12])]
    offers = [trip | {"id": f"o{n}"} for n, trip in enumerate(trips[6:18])]
    http.ok("POST", "/v1/requests", requests)
    with Http(cluster.urls[1]) as other:
        other.ok("PUT", "/v1/offers/o0", offers[0])
    http.ok("PUT", "/v1/offers/o1", offers[1])
    jobs.ok("add", offers[2])
    jobs.ok("add_many", offers[3:6])
    http.ok("POST", "/v1/offers", offers[6:])

    matcher = matcher_of(region, requests=requests)
    fits = [fit for offer in offers for fit in matcher.match_offer(Offer(**offer)).matches]
    assert 6 <= len(fits) <= 50
    assert pairs(events()) == sorted((fit.offer_id, fit.request_id) for fit in fits)
    sent = [json.loads(event["match"]) for event in events()]
    assert all(fit.model_dump(mode="json") in sent for fit in fits)


def test_storing_an_offer_again_tells_only_riders_who_were_not_told(http, events, trip):
    http.ok("PUT", "/v1/requests/alone", trip)
    http.ok("PUT", "/v1/requests/pair", trip | {"seats": 2})
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 1})
    assert pairs(events()) == [("car", "alone")]
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 1})
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 2})
    assert pairs(events()) == [("car", "alone"), ("car", "pair")]


def test_older_offers_removed_requests_and_restored_backups_cause_no_event(http, events, trip):
    http.ok("PUT", "/v1/requests/gone", trip)
    assert http.ok("DELETE", "/v1/requests/gone") == {"id": "gone"}
    http.ok("PUT", "/v1/offers/older", trip)
    http.ok("PUT", "/v1/requests/later", trip)
    records = http.ok("GET", "/v1/backup/offers")["records"]
    http.ok("DELETE", "/v1/offers/older")
    http.ok("POST", "/v1/backup/offers", records)
    assert events() == []
    [rider] = http.ok("GET", "/v1/offers/older/matches")["matches"]
    assert rider["request_id"] == http.ok("GET", "/v1/requests/later")["id"] == "later"


def test_the_stream_is_capped(http, events, trip):
    http.ok("POST", "/v1/requests", [trip | {"id": f"r{n}"} for n in range(30)])
    http.ok("PUT", "/v1/offers/first", trip)
    http.ok("PUT", "/v1/offers/second", trip)
    assert [event["offer_id"] for event in events()] == ["first"] * 20 + ["second"] * 30


def test_a_seat_that_comes_free_tells_those_who_did_not_fit_just_before(http, events, trip):
    http.ok("PUT", "/v1/requests/alone", trip | {"epsilon": 0})
    http.ok("PUT", "/v1/requests/told pair", trip | {"seats": 2, "epsilon": 0})
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 2})
    before = events()
    http.ok("PUT", "/v1/offers/car/bookings/ann", trip)
    http.ok("PUT", "/v1/requests/new pair", trip | {"seats": 2, "epsilon": 0})
    http.ok("DELETE", "/v1/offers/car/bookings/ann")
    assert pairs(events()[len(before) :]) == [("car", "new pair"), ("car", "told pair")]


def test_a_hold_that_lapses_tells_the_standing_requests(http, events, trip):
    http.ok("PUT", "/v1/offers/car", trip | {"seats": 1})
    http.ok("PUT", "/v1/requests/next", trip | {"epsilon": 0})
    http.ok("PUT", "/v1/offers/car/bookings/ann", trip | {"hold_s": 0.2})
    assert pairs(wait_until(events)) == [("car", "next")]
