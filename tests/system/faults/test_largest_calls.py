"""The largest valid form of each kind of call, beside a steady caller and under a cap on memory."""

import re
import resource
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest

from ridematch.model import limits
from ridematch.store.records.feed import ShardFeed
from ridematch.store.redis import keys
from ridematch.store.redis.connection import connect
from tests.support.callers import Http, Jobs, random_trips, wait_until
from tests.support.platforms import repeating

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="the cap needs Linux")

# What a service may take beyond what it has at rest, and Redis in all. Redis stores 620 MiB here.
CAP = 2**30
TEXT = {"text": "x" * (limits.MAX_DATA_BYTES - 12)}
# As many values as fit, each of which takes fifty times its byte in Python.
VALUES = {"values": [[]] * (limits.MAX_DATA_BYTES - 12)}
TOMORROW = (datetime.now(UTC) + timedelta(1)).replace(hour=8, minute=0, second=0, microsecond=0)
DAILY = {
    "departure": TOMORROW.isoformat(),
    "repeat": {"weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "timezone": "UTC"},
}


@pytest.fixture(scope="module")
def trips(region):
    return random_trips(region, 40, seed=9)


def cap(cluster):
    """Limit the services. The limit counts addresses, and Redis reserves far more than it uses."""
    for name, pid in cluster.pids().items():
        if name != "redis":
            most = psutil.Process(pid).memory_info().data + CAP
            resource.prlimit(pid, resource.RLIMIT_DATA, (most, most))


def peak_resident_bytes(pid):
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


@pytest.fixture(scope="module")
def cluster(start_module_cluster, trips):
    """One matcher and one gateway, with 4,000 offers that tie."""
    cluster = start_module_cluster(environment={"RIDEMATCH_TIMEZONE": "UTC"})
    cap(cluster)
    with Http(cluster.url, None) as http:
        for first in range(0, 4_000, 500):
            names = map(str, range(first, first + 500))
            tied = [
                trips[0] | DAILY | {"id": name, "data": TEXT, "user": "fleet"} for name in names
            ]
            http.ok("POST", "/v1/offers", tied)
    return cluster


@pytest.fixture
def http(cluster, trips):
    """Meanwhile another caller stores an offer and finds it, and none of that may fail."""
    pids, own = cluster.pids(), {"attributes": {"steady": True}}
    with Http(cluster.url, None) as steady, Http(cluster.url, None) as http:

        def turn():
            steady.ok("PUT", "/v1/offers/steady", trips[1] | own | {"requires": {"steady": [True]}})
            assert steady.matched(trips[1] | own | {"requires": {"steady": [True]}}) == ["steady"]

        with repeating(turn):
            yield http
    assert cluster.pids() == pids
    assert peak_resident_bytes(pids["redis"]) < CAP


def together(http, count, *call, **options):
    """The answers of those among some callers who were not told to come back later."""
    with ThreadPoolExecutor(count) as callers:
        responses = [*callers.map(lambda _: http.request(*call, **options), range(count))]
    assert {response.status_code for response in responses} - {429} == {200}
    return [response.json() for response in responses if response.is_success]


def test_matches(http, trips):
    rider = trips[0] | {"departure": DAILY["departure"], "data": TEXT}
    for fields in (
        {"limit": 1, "rank": "pareto"},
        {"limit": 1_000, "rank": "pareto"},
        {"limit": 1_000},
    ):
        for answer in together(http, 10, "POST", "/v1/matches", json=rider | fields):
            assert [match["data"] for match in answer["matches"]] == [TEXT] * fields["limit"]
    batch = [trips[0] | {"limit": 3}] * 1_000
    assert len(http.ok("POST", "/v1/matches/batch", batch)) == 1_000
    http.refused(413, "POST", "/v1/matches/batch", [trips[0] | {"limit": 1_000}] * 1_000)


def test_a_rider_with_every_field_at_its_limit(http, region, trips):
    own = [{"place": place.model_dump()} for place in region.random_places(32, 2)]
    words = [f"{n:0256}" for n in range(64)]
    rider = trips[0] | {"epsilon": None, "limit": 1_000, "max_walk_s": 1_200, "flex_s": 604_800}
    rider |= {
        "pickups": own[:16],
        "dropoffs": own[16:],
        "exclude_users": [f"{n:0128}" for n in range(1_000)],
    }
    rider |= {"requires_riders": dict.fromkeys(words[:32], words), "data": VALUES}
    assert len(http.ok("POST", "/v1/matches", rider | DAILY)["matches"]) == 1_000
    assert len(http.ok("POST", "/v1/journeys", rider)["journeys"]) == 1_000
    assert http.ok("POST", "/v1/offers/0/quote", rider)["fits"]


def test_the_carpool_standard(http, trips):
    (lat, lon), (to_lat, to_lon) = (trips[0][end].values() for end in ("origin", "destination"))
    search = {"departureLat": lat, "departureLng": lon, "arrivalLat": to_lat, "arrivalLng": to_lon}
    search |= {"departureDate": int(TOMORROW.timestamp()), "departureTimeOfDay": "08:00"}
    assert len(http.ok("GET", "/covoiturage/driver_journeys", **search)) == 1_000
    for count in 1, 1_000:
        assert (
            len(http.ok("GET", "/covoiturage/driver_regular_trips", **search, count=count)) == count
        )


def test_batches_and_pages(http, trips):
    waypoints = {"via": [trip["origin"] for trip in trips[2:14]]}
    for batch in (
        [trips[2] | waypoints | {"id": f"many {n}"} for n in range(10_000)],
        [trips[3] | {"id": f"dense {n}", "data": VALUES} for n in range(160)],
    ):
        assert http.ok("POST", "/v1/checks/offers", batch)["refused"] == []
        assert http.ok("POST", "/v1/offers", batch)["stored"] == len(batch)
    dense = http.ok("POST", "/v1/matches", trips[3] | {"epsilon": 0, "limit": 1_000})["matches"]
    assert sum(match["data"] == VALUES for match in dense) == 160
    assert http.ok("GET", "/v1/offers", limit=10_000)["next_cursor"]
    records = http.ok("GET", "/v1/backup/offers", limit=10_000)["records"]
    assert http.ok("POST", "/v1/backup/offers", records)["stored"] == len(records)


def test_jobs(cluster, http, trips):
    jobs = Jobs(cluster.redis_url)
    batch = [trips[4] | {"id": f"job {n}", "data": TEXT} for n in range(500)]
    assert jobs.ok("add_many", batch)["stored"] == 500
    assert len(jobs.ok("match_many", [trips[0] | {"limit": 1_000}] * 2, result_ttl=1)) == 2


def test_an_offer_that_fits_34_000_standing_requests(cluster, http, trips):
    redis, rider = Jobs(cluster.redis_url).redis, trips[5] | {"requires": {"shuttle": [True]}}
    for first in range(0, 34_000, 8_500):
        http.ok("POST", "/v1/requests", [rider | {"id": str(first + n)} for n in range(8_500)])
    http.ok("PUT", "/v1/offers/shuttle", trips[5] | {"data": TEXT, "attributes": {"shuttle": True}})
    wait_until(lambda: redis.xlen(keys.EVENTS) == 34_000, 300)
    assert len(http.ok("GET", "/v1/offers/shuttle/matches", limit=1_000)["matches"]) == 1_000
    assert http.ok("GET", "/v1/events", limit=500)["events"][0]["match"]["data"] == TEXT
    assert http.ok("GET", "/v1/users/stranger")["events"] == []
    redis.unlink(keys.EVENTS)


def test_a_matcher_that_starts_reads_a_few_mib_at_a_time(cluster):
    with connect(cluster.redis_url) as redis:
        sizes = [
            sum(len(entry.encoded) for entry in batch)
            for batch in ShardFeed(redis, 0, 1).scan(10_000)
        ]
    assert sum(sizes) > 4_000 * limits.MAX_DATA_BYTES
    assert max(sizes) < 5 * 2**20


def test_a_user_with_thousands_of_large_offers(http, trips):
    def store(user):
        offer = trips[6] | {"data": TEXT, "user": user}
        http.ok("POST", "/v1/offers", [offer | {"id": f"{user} {n}"} for n in range(500)])

    store("depot")
    assert len(http.ok("GET", "/v1/users/depot")["offers"]) == 500
    store("fleet")  # Its `data` alone is now past the 64 MiB of an answer.
    assert http.refused(413, "GET", "/v1/users/fleet")["code"] == "too_large"
    assert http.ok("DELETE", "/v1/users/fleet")["offers"] == 4_500
