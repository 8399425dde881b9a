"""Matches that wait together go to the shards as one job, and none harms another."""

import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from ridematch import InvalidInputError, Offer, Request, UnavailableError
from ridematch.store.cluster.shard_jobs import FindOffers
from ridematch_gateway.shards import search_queue
from ridematch_gateway.shards.scatter import ShardCall
from ridematch_gateway.shards.search_queue import SearchQueue
from tests.support.callers import random_trips
from tests.support.stand_ins import StandIn, open_gateway

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
def trips(region):
    return random_trips(region, 20, seed=3)


@pytest.fixture
def cluster(region_storage, redis_url, redis, region, trips, monkeypatch):
    @asynccontextmanager
    async def opened(shards=1, overdue_s=600):
        monkeypatch.setattr(search_queue, "_OVERDUE_S", overdue_s)
        monkeypatch.setattr("ridematch_gateway.shards.scatter._ASK_AGAIN_S", 600)
        worker = StandIn(redis, region, 0, shards)
        worker.hold(Offer(id=f"{number}", **trip) for number, trip in enumerate(trips))
        try:
            async with open_gateway(region_storage, redis_url) as (service, _):
                await service.membership.refresh()
                yield worker, lambda r: asyncio.create_task(service.searches.match(r))
        finally:
            worker.leave()

    return opened


async def sizes_until_done(worker, calls):
    async def serve():
        while True:
            sizes.append(len((await worker.answer()).question.items))

    sizes = []
    serving = asyncio.create_task(serve())
    outcomes = await asyncio.gather(*calls, return_exceptions=True)
    serving.cancel()
    return sizes, outcomes


async def test_a_burst_takes_few_jobs_and_each_caller_gets_their_own_answer(cluster, trips):
    requests = [Request(**trip) for trip in trips]
    requests[9] = Request(origin=trips[0]["origin"], destination={"lat": -60, "lon": 0})
    async with cluster() as (worker, ask):
        calls = [*map(ask, requests)]
        await worker.waiting(2)
        calls[5].cancel()
        sizes, outcomes = await sizes_until_done(worker, calls)
    assert sizes[:2] == [1, 1]
    assert (sum(sizes), len(sizes)) == (19, 4)
    assert (type(outcomes[9]), outcomes[9].code) == (InvalidInputError, "off_map")
    for number in {*range(20)} - {5, 9}:
        assert outcomes[number].decode() == worker.shard.match(requests[number]).model_dump_json()


@pytest.mark.parametrize(
    "fields",
    [
        {"limit": 1_000},
        {"rank": "pareto"},
        {"max_walk_s": 600},
        {"exclude_users": ["x" * 100] * 50},
    ],
)
async def test_requests_that_may_take_long_go_one_by_one_and_a_plain_one_passes_them(
    cluster, trips, fields
):
    async with cluster() as (worker, ask):
        calls = [ask(Request(**trip, **fields)) for trip in trips[:6]]
        await worker.waiting(1)
        plain = ask(Request(**trips[0]))
        await worker.waiting(2)
        await worker.answer()
        await worker.answer()
        assert await plain
        assert (await sizes_until_done(worker, calls))[0] == [1] * 5


async def test_jobs_that_are_stuck_hold_up_no_later_match(cluster, trips):
    async with cluster(overdue_s=0.05) as (worker, ask):
        calls = [ask(Request(**trip)) for trip in trips[:3]]
        await worker.take()
        await worker.take()
        await worker.answer()
        assert await calls.pop()
        assert not any(call.done() for call in calls)
        for call in calls:
            call.cancel()


async def test_a_missing_shard_fails_only_those_of_a_group_that_need_it(cluster, trips):
    async with cluster(shards=2) as (worker, ask):
        allowed = [True, True, True, False, True, False, True, True]
        calls = [ask(Request(**trips[0], allow_partial=allows)) for allows in allowed]
        sizes, outcomes = await sizes_until_done(worker, calls)
    assert max(sizes) > 2
    assert [type(o) for o in outcomes] == [bytes if a else UnavailableError for a in allowed]


async def test_the_next_job_leaves_before_the_last_ones_callers_write_their_results():
    steps, replies = [], SimpleNamespace(only=lambda _: None)

    async def ask(call):
        steps.append(f"sent {len(call.question.items)}")
        await asyncio.sleep(0)
        return replies

    async def search():
        with queue.enter(ShardCall(FindOffers([b""]), False), cost=1) as answered:
            await answered
            steps.append("written")

    settings = SimpleNamespace(max_queue=10, timeout_s=60)
    queue = SearchQueue(settings, SimpleNamespace(ask=ask), SimpleNamespace(replicas=1))
    await asyncio.gather(*(search() for _ in range(4)))
    assert steps[:4] == ["sent 1", "sent 1", "sent 2", "written"]
