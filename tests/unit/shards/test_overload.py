"""What callers see when a gateway has too much work, or its shards fail it."""

import asyncio
from contextlib import ExitStack
from functools import partial

import pytest

from ridematch import Offer
from ridematch.store.cluster.shard_jobs import FindOffers
from ridematch_gateway.shards.scatter import ShardCall
from tests.support.stand_ins import StandIn, open_gateway, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def gateway(region_storage, redis_url, redis):
    return partial(open_gateway, region_storage, redis_url)


@pytest.fixture
async def stand_in(redis, region):
    started = []

    def start(*shard):
        started.append(StandIn(redis, region, *shard))
        return started[-1]

    yield start
    for worker in started:
        worker.leave()


def ask(http, request):
    return asyncio.create_task(http.post("/v1/matches", json=request))


def refusal(response):
    return response.status_code, response.json()["code"], response.headers["retry-after"]


async def test_a_full_shard_queue_is_a_429_and_grows_no_further(gateway, stand_in, redis, trip):
    worker = stand_in()
    async with gateway(max_queue=3) as (_, http):
        waiting = [ask(http, trip) for _ in range(3)]
        await worker.waiting(3)
        for response in await asyncio.gather(*(ask(http, trip) for _ in range(20))):
            assert refusal(response) == (429, "overloaded", "1")
        assert redis.llen(worker.queue) == 3
        assert redis.ttl(worker.queue) > 0
        for _ in waiting:
            await worker.answer()
        assert [(await call).status_code for call in waiting] == [200] * 3


async def test_waiting_large_searches_leave_a_plain_match_its_place(gateway, stand_in, trip):
    worker = stand_in()
    async with gateway(max_queue=2) as (_, http):
        large = [ask(http, trip | {"limit": 100}) for _ in range(5)]
        await worker.waiting(1)
        plain = ask(http, trip)
        await worker.waiting(2)
        for _ in range(6):
            await worker.answer()
        assert [(await call).status_code for call in (plain, *large)] == [200] * 6


async def test_a_large_search_that_waits_too_long_is_a_429(gateway, stand_in, redis, trip):
    worker = stand_in()
    async with gateway(timeout_s=0.2) as (service, http):
        with service.searches.queue.enter(ShardCall(FindOffers([]), timeout_s=60)):
            await worker.waiting(1)
            assert refusal(await ask(http, trip | {"limit": 100})) == (429, "overloaded", "1")
            assert redis.llen(worker.queue) == 1


async def test_only_a_few_large_results_are_held_at_once(gateway, stand_in, redis, trip):
    worker, call = stand_in(), ShardCall(FindOffers([]), timeout_s=60)
    async with gateway(timeout_s=0.2) as (service, http):
        with ExitStack() as writing:
            for _ in range(3):
                replies = writing.enter_context(service.searches.queue.enter(call))
                await asyncio.gather(replies, worker.answer())
            assert refusal(await ask(http, trip | {"limit": 100})) == (429, "overloaded", "1")
            assert redis.llen(worker.queue) == 0
        with service.searches.queue.enter(call) as replies:
            await asyncio.gather(replies, worker.answer())


async def test_too_many_requests_in_hand_are_a_429_but_probes_pass(gateway, stand_in, trip):
    worker = stand_in()
    async with gateway(max_in_flight=1) as (_, http):
        waiting = ask(http, trip)
        await worker.waiting(1)
        assert refusal(await http.get("/v1/offers")) == (429, "overloaded", "1")
        standard = await http.get("/covoiturage/status")
        assert (standard.status_code, [*standard.json()]) == (429, ["error"])
        assert (await http.get("/healthz")).status_code == 200
        await worker.answer()
        await waiting
        assert (await http.get("/v1/offers")).status_code == 200


async def test_the_bodies_in_hand_are_bounded(gateway):
    held, may_end = [], asyncio.Event()

    async def slowly():
        yield b" " * 1_000
        held.append(1)
        await may_end.wait()
        yield b"[]"

    async with gateway(max_body_bytes=1_024) as (_, http):
        slow = [asyncio.create_task(http.post("/v1/offers", content=slowly())) for _ in range(8)]
        await until(lambda: len(held) == 8)
        assert (await http.post("/v1/offers", content=b"[]".ljust(1_000))).status_code == 429
        may_end.set()
        assert [(await call).status_code for call in slow] == [200] * 8


async def test_a_shard_that_does_not_answer_in_time_is_named(gateway, stand_in, trip):
    stand_in()
    async with gateway(timeout_s=0.2) as (_, http):
        response = await ask(http, trip)
        assert refusal(response) == (503, "shard_timeout", "1")
        assert "shard 0 of 1" in response.json()["detail"]
        partial_answer = (await ask(http, trip | {"allow_partial": True})).json()
        assert (partial_answer["complete"], partial_answer["matches"]) == (False, [])


async def test_a_job_that_died_with_its_worker_is_sent_again(gateway, stand_in, trip):
    worker = stand_in()
    async with gateway() as (_, http):
        waiting = ask(http, trip)
        await worker.take()
        await worker.answer()
        assert (await waiting).json()["complete"]


async def test_a_match_in_hand_moves_to_the_shards_that_take_over(gateway, stand_in, trip):
    old = stand_in()
    async with gateway() as (_, http):
        waiting = ask(http, trip)
        await old.waiting(1)
        new = [stand_in(shard, 2) for shard in (0, 1)]
        old.leave()
        for number, worker in enumerate(new):
            worker.hold([Offer(id=str(number), **trip)])
            await worker.answer()
        assert [match["offer_id"] for match in (await waiting).json()["matches"]] == ["0", "1"]


async def test_a_shard_lost_during_a_match_never_silently_shortens_it(gateway, stand_in, trip):
    kept, lost = stand_in(0, 2), stand_in(1, 2)
    async with gateway() as (_, http):
        waiting = ask(http, trip)
        await kept.answer()
        lost.leave()
        assert refusal(await waiting) == (503, "shard_unavailable", "1")
        assert "shard 1 of 2" in (await http.get("/readyz")).json()["detail"]
        waiting = ask(http, trip | {"allow_partial": True})
        await kept.answer()
        assert (await waiting).json()["complete"] is False


async def test_with_no_matcher_a_partial_answer_is_the_ride_alone(gateway, stand_in, trip):
    async with gateway() as (_, http):
        assert refusal(await ask(http, trip)) == (503, "shard_unavailable", "1")
        alone = (await ask(http, trip | {"allow_partial": True})).json()
        worker, waiting = stand_in(), ask(http, trip)
        await worker.answer()
        assert alone == (await waiting).json() | {"complete": False}


async def test_a_fault_of_the_gateway_is_a_problem_that_gives_nothing_away(gateway, trip, caplog):
    async with gateway() as (service, http):
        service.searches = service.transactions = None
        for response in (await ask(http, trip), await http.put("/v1/offers/a", json=trip)):
            assert (response.status_code, response.json()["code"]) == (500, "internal_error")
            assert "NoneType" not in response.text
    assert caplog.messages.count("a request failed") == 2
