import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from ridematch.store import keys
from ridematch.store.lease import LeaseLostError
from ridematch_gateway.call_limits import MAX_DELIVERIES
from ridematch_gateway.jobs.calls import carry_out, read_call
from ridematch_gateway.jobs.queue import JobQueue
from ridematch_gateway.jobs.runner import JobRunner
from ridematch_gateway.service.metrics import Metrics
from tests.cluster.callers import Jobs, error_of, random_trips, value_of
from tests.gateway.stand_ins import open_gateway, until

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
def offer(region):
    return random_trips(region, 1, seed=3)[0] | {"id": "car"}


@pytest.fixture
def jobs(redis_url, redis):
    return Jobs(redis_url)


@pytest.fixture
def gateways(region_storage, redis_url, redis):
    """Gateways that take the lease one after another, and go only as far as they are told."""

    @asynccontextmanager
    async def opened():
        async with open_gateway(region_storage, redis_url) as (service, _):
            queue = JobQueue(redis, service.settings)

            def start(name):
                redis.set(keys.LEASE, name)
                return queue.start(name)

            async def write(delivery):
                await carry_out(service, read_call(delivery.data, 2**20), delivery.receipt)

            async def drain(name):
                redis.set(keys.LEASE, name)
                runner = JobRunner(service, queue, SimpleNamespace(token=name), Metrics())
                work = asyncio.create_task(runner.run(lambda: not redis.llen(keys.RQ_QUEUE)))
                await until(work.done)

            yield SimpleNamespace(
                start=start, write=write, drain=drain, queue=queue, counts=service.trips.counts
            )

    return opened


async def test_a_write_whose_gateway_died_before_reporting_it_is_not_made_twice(
    gateways, jobs, offer
):
    async with gateways() as gateway:
        jobs.enqueue("add", offer)
        await gateway.drain("first")
        remove = jobs.enqueue("remove", "car")
        await gateway.write(gateway.start("first"))
        assert remove.get_status() == "started"
        await gateway.drain("second")
        assert value_of(remove) == {"id": "car", "cancelled_bookings": []}


async def test_a_gateway_that_wakes_after_a_takeover_can_neither_write_nor_report(
    gateways, jobs, offer
):
    async with gateways() as gateway:
        add = jobs.enqueue("add", offer)
        jobs.enqueue("remove", "car")
        in_hand = gateway.start("sleeper")
        await gateway.drain("successor")
        with pytest.raises(LeaseLostError):
            await gateway.write(in_hand)
        gateway.queue.finish(in_hand, error="late")
        assert await gateway.counts() == (0, 0)
        assert [result.type.name for result in add.results()] == ["SUCCESSFUL"]


async def test_a_job_that_outlives_too_many_gateways_fails_and_frees_the_queue(
    gateways, jobs, offer
):
    async with gateways() as gateway:
        first, second = jobs.enqueue("add", offer), jobs.enqueue("add", offer)
        for number in range(MAX_DELIVERIES):
            gateway.start(f"lost {number}")
        await gateway.drain("last")
        assert error_of(first).startswith("abandoned")
        assert value_of(second)["id"] == "car"


async def test_a_job_whose_time_is_up_or_that_was_cancelled_is_not_carried_out(
    gateways, jobs, offer
):
    async with gateways() as gateway:
        jobs.enqueue("add", offer).cancel()
        expiring = jobs.enqueue("add", offer, ttl=1)
        await until(lambda: not jobs.redis.exists(expiring.key))
        await gateway.drain("late")
        assert await gateway.counts() == (0, 0)
