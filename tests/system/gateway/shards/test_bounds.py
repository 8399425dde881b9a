"""No message between a gateway and its shards grows with the data, and no job runs for ever."""

import asyncio
import json
import threading
import time
from contextlib import ExitStack, asynccontextmanager
from datetime import UTC, datetime

import pytest

from ridematch import Offer, Request
from ridematch.store.cluster.shard_jobs import Reply
from ridematch.store.records.announcements import EventStore
from ridematch.store.redis import keys
from ridematch.store.redis.connection import connect_async
from ridematch_gateway.background import announcing
from ridematch_gateway.background.announcing import Announcing
from ridematch_gateway.shards.scatter import Scatter
from ridematch_matcher.shard import Shard
from ridematch_matcher.worker import activity
from tests.support.callers import matcher_of, random_trips
from tests.support.stand_ins import StandIn, open_gateway, until, working

pytestmark = pytest.mark.anyio

LEAVES = "2090-03-20T08:00:00+01:00"


@pytest.fixture(scope="module")
def trips(region):
    return random_trips(region, 40, seed=3)


@pytest.fixture
def cluster(region_storage, redis_url, redis):
    @asynccontextmanager
    async def opened(shards=1, replicas=1, **settings):
        with ExitStack() as workers:
            for shard in [*range(shards)] * replicas:
                workers.enter_context(
                    working(region_storage, redis_url, shard=shard, shards=shards)
                )
            async with open_gateway(region_storage, redis_url, **settings) as gateway:
                await gateway.service.membership.refresh()
                yield gateway

    return opened


@pytest.fixture
def replies(monkeypatch):
    """The size of each."""
    sizes, encode = [], Reply.encode
    monkeypatch.setattr(Reply, "encode", lambda r: sizes.append(len(encode(r))) or encode(r))
    return sizes


def large(name):
    return {"id": name, "data": {"name": name, "text": "x" * 16_000}}


async def ok(call):
    return (await call).raise_for_status().json()


async def test_large_data_is_read_for_the_best_alone_and_the_answers_stay_exact(
    cluster, region, trips, replies
):
    offers = [
        trips[0] | large(f"o{n}") | {"departure": f"2090-03-20T08:0{n % 3}:00+01:00"}
        for n in range(400)
    ]
    requests = [trips[0] | large(f"r{n}") for n in range(400)]
    library = matcher_of(region, offers, requests)
    async with cluster(shards=2) as (_, http):
        await ok(http.post("/v1/offers", json=offers))
        await ok(http.post("/v1/requests", json=requests))
        for fields in (
            {"limit": 1, "rank": "pareto"},
            {"limit": 900, "rank": "pareto"},
            {"limit": 50},
        ):
            request = trips[0] | {"departure": LEAVES} | fields
            answer = await http.post("/v1/matches", json=request)
            assert answer.text == library.match(Request(**request)).model_dump_json()
        riders = await http.get("/v1/offers/o1/matches?limit=1000")
        assert riders.text == library.match_offer("o1", 1_000).model_dump_json()
    assert max(replies) < 400_000


async def test_a_pareto_front_past_its_limit_is_a_413(cluster, trips, monkeypatch):
    monkeypatch.setattr("ridematch_matcher.worker.answers.MAX_FRONT", 2)
    async with cluster() as (_, http):
        await ok(http.post("/v1/offers", json=[trips[0] | {"id": name} for name in "abc"]))
        refusal = await http.post("/v1/matches", json=trips[0] | {"rank": "pareto"})
    assert (refusal.status_code, refusal.json()["code"]) == (413, "too_large")


async def test_events_go_out_in_pages_and_a_crash_between_two_doubles_none(
    cluster, region, trips, redis, redis_url, monkeypatch
):
    monkeypatch.setattr(announcing, "_RIDERS_AT_ONCE", 7)
    monkeypatch.setattr(announcing, "_EVENTS_AT_ONCE", 5)
    riders = [trips[0] | {"epsilon": 0, "seats": 2}, *(t | {"epsilon": None} for t in trips[1:4])]
    requests = [rider | {"id": f"r{number}"} for number, rider in enumerate(riders * 20)]
    offer, publish, calls = trips[0] | large("car") | {"seats": 2}, EventStore.publish, []
    expected = matcher_of(region, requests=requests).match_offer(Offer(**offer)).matches

    async def dying(*arguments):
        await publish(*arguments)
        calls.append(1)
        if len(calls) % 4 == 0:
            raise ConnectionError

    async def announced(service):
        redis.delete(keys.EVENTS)
        while redis.exists(keys.UNANNOUNCED):
            await asyncio.gather(Announcing(service, store).step(), return_exceptions=True)
        return [json.loads(fields[b"match"]) for _, fields in redis.xrange(keys.EVENTS)]

    monkeypatch.setattr(EventStore, "publish", dying)
    async with cluster(shards=2) as (service, http), connect_async(redis_url) as store:
        await ok(http.post("/v1/requests", json=requests))
        await ok(http.put("/v1/offers/car", json=offer))
        assert await announced(service) == [match.model_dump(mode="json") for match in expected]
        await ok(http.put("/v1/offers/car/bookings/ann", json=trips[0]))
        blocked = 80 - len((await ok(http.get("/v1/offers/car/matches")))["matches"])
        await ok(http.delete("/v1/offers/car/bookings/ann"))
        again = [match["request_id"] for match in await announced(service)]
    assert len(expected) == 80
    assert len(again) == len({*again}) == blocked >= 20


async def test_a_page_of_large_events_is_cut_short_and_keeps_their_order(
    region_storage, redis_url, redis
):
    ids = {"offer_id": "car", "request_id": "ann", "detour_s": 0}
    match = json.dumps(ids | {"detour_factor": 0, "seats_free": 1, "ride_s": 1})
    cancelled = {
        "type": "cancelled",
        "reason": "removal",
        "booking_id": "b",
        "offer_id": "x" * 60_000,
    }
    for number in range(1, 301):
        if number % 3:
            redis.xadd(keys.BOOKINGS, cancelled, f"{number}-0")
        else:
            redis.xadd(keys.EVENTS, ids | {"type": "match", "match": match}, f"{number}-0")
    async with open_gateway(region_storage, redis_url) as (_, http):
        pages, cursor = [], ""
        while (page := await ok(http.get(f"/v1/events?limit=500&after={cursor}")))["events"]:
            pages.append([event["id"] for event in page["events"]])
            cursor = page["next_cursor"]
    assert max(map(len, pages)) <= 60
    assert [name for page in pages for name in page] == [f"{n}-0" for n in range(1, 301)]


async def test_a_job_that_takes_long_is_not_sent_again_while_it_runs(cluster, trips, monkeypatch):
    answer, answered = activity.answer, []

    def slowly(shard, job):
        answered.append(job.number)
        time.sleep(3)
        return answer(shard, job)

    async with cluster(replicas=2) as (_, http):
        monkeypatch.setattr(activity, "answer", slowly)
        assert (await ok(http.post("/v1/matches", json=trips[0])))["complete"]
    assert len(answered) == 1


async def test_a_search_that_would_hold_up_its_worker_is_stopped(cluster, region, trips):
    places = [place.model_dump() for place in region.random_places(64, 1)]
    weekly = {"weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "timezone": "UTC"}
    timed = {"departure": datetime.now(UTC).isoformat(), "repeat": weekly, "flex_s": 600_000}
    offers = [
        trips[n % 40] | timed | {"id": f"o{n}", "via": places[n % 9 :][:16]} for n in range(1_000)
    ]
    own = [{"place": place} for place in places[32:]]
    slow = trips[0] | timed | {"epsilon": None, "limit": 1_000, "max_walk_s": 1_200}
    slow |= {"pickups": own[:16], "dropoffs": own[16:]}
    async with cluster() as (_, http):
        refused = (await ok(http.post("/v1/checks/offers", json=offers)))["refused"]
        sound = [o for n, o in enumerate(offers) if n not in {each["index"] for each in refused}]
        await ok(http.post("/v1/offers", json=sound))
        await ok(http.post("/v1/matches", json=trips[0]))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("ridematch_gateway.shards.scatter._SEARCH_SHARE", 0.001)
            refusal = await http.post("/v1/matches", json=slow)
        assert (refusal.status_code, refusal.json()["code"]) == (422, "too_slow")
        assert (await ok(http.post("/v1/matches", json=trips[0])))["matches"]


async def test_readiness_needs_an_answer_from_every_shard(region_storage, redis_url, redis, region):
    worker = StandIn(redis, region)
    async with open_gateway(region_storage, redis_url, timeout_s=0.2) as (_, http):
        assert (await http.get("/readyz")).json()["code"] == "shard_timeout"
    async with open_gateway(region_storage, redis_url) as (_, http):
        redis.delete(worker.queue)
        *probes, _ = await asyncio.gather(*(http.get("/readyz") for _ in range(5)), worker.answer())
        assert [probe.status_code for probe in probes] == [200] * 5
    worker.leave()


async def test_a_match_outlasts_its_timeout_behind_a_large_write_but_not_for_ever(
    cluster, trips, monkeypatch
):
    load, go_on = Shard.load, threading.Event()
    monkeypatch.setattr(Shard, "load", lambda *given: go_on.wait(60) and load(*given))
    async with cluster(timeout_s=0.5) as (service, http):
        await ok(http.put("/v1/offers/car", json=trips[0]))
        await until(lambda: service.membership.is_indexing(0))
        assert (await http.post("/v1/matches", json=trips[0])).json()["code"] == "shard_timeout"
        asked, ask = [], Scatter._job  # noqa: SLF001

        def asked_again(*given):
            if asked:
                go_on.set()
            asked.append(1)
            return ask(*given)

        monkeypatch.setattr(Scatter, "_job", asked_again)
        [match] = (await ok(http.post("/v1/matches", json=trips[0])))["matches"]
        assert match["offer_id"] == "car"
