"""A gateway and workers in this process, and matchers that do only what a test tells them to."""

import asyncio
import threading
from contextlib import asynccontextmanager, contextmanager
from functools import cache
from typing import NamedTuple

import httpx

from ridematch.maps.watching import MapWatch
from ridematch.model.records import OfferRecord
from ridematch.runtime.settings import GatewaySettings, MatcherSettings
from ridematch.store.cluster.heartbeats import BEAT_S, WorkerStatus, beat, leave, list_workers
from ridematch.store.cluster.shard_jobs import Reply, read_job
from ridematch.store.redis.connection import connect_async, connect_checked
from ridematch.store.redis.keys import VERSION, job_queue
from ridematch_gateway.app import create_app
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.metrics import Metrics
from ridematch_matcher.shard import Shard
from ridematch_matcher.worker.answers import answer
from ridematch_matcher.worker.inbox import Inbox
from ridematch_matcher.worker.loop import Worker
from ridematch_matcher.worker.probes import Probes
from tests.support.callers import wait_until


class Gateway(NamedTuple):
    service: Service
    http: httpx.AsyncClient


@cache
def _maps_of(storage):
    """Each open map holds dozens of files, so a storage is opened only once."""
    return MapWatch(MatcherSettings(map=storage))


async def until(condition):
    """The first true value that `condition` gives."""
    async with asyncio.timeout(60):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


@asynccontextmanager
async def open_gateway(storage, redis_url, **given):
    settings = GatewaySettings(map=str(storage), redis_url=redis_url, **{"timeout_s": 60} | given)
    async with connect_async(redis_url, settings.namespace) as redis:
        service = Service(settings, redis, _maps_of(settings.map))
        transport = httpx.ASGITransport(create_app(service, Metrics()))
        background = asyncio.gather(service.membership.follow(), service.scatter.listen())
        try:
            async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
                yield Gateway(service, http)
        finally:
            background.cancel()
            await asyncio.gather(background, return_exceptions=True)


@contextmanager
def working(storage, redis_url, **given):
    """A real worker in a thread, once it serves."""
    settings = MatcherSettings(map=str(storage), redis_url=redis_url, snapshot_s=0, **given)
    with connect_checked(redis_url, 0, settings.namespace) as redis:
        before = {worker.id for worker in list_workers(redis)}
        worker = Worker(settings, redis, _maps_of(settings.map), Probes(None))
        (thread := threading.Thread(target=worker.run)).start()
        try:
            wait_until(lambda: {w.id for w in list_workers(redis) if w.ready} - before)
            yield worker
        finally:
            worker.stop()
            thread.join()


class StandIn:
    """It says that it is ready, but takes jobs only when told to."""

    def __init__(self, redis, roads, shard=0, shards=1, version=VERSION):
        self.queue = job_queue(roads.version, shards, shard)
        self.shard = Shard.empty(roads)
        self._redis = redis
        self._status = WorkerStatus(
            id=f"{shard}of{shards}",
            version=version,
            shard=shard,
            shards=shards,
            state="ready",
            ready=True,
            maps=[roads.version],
        )
        beat(redis, self._status)
        self._beating = asyncio.create_task(self._beat())

    def hold(self, offers):
        assert self.shard.load((OfferRecord(offer=offer), b"") for offer in offers) == []

    def leave(self):
        self._beating.cancel()
        leave(self._redis, self._status.id)

    async def waiting(self, count):
        await until(lambda: self._redis.llen(self.queue) == count)

    async def take(self):
        return read_job(await until(lambda: self._redis.lpop(self.queue)))[-1]

    async def answer(self):
        job, inbox = await self.take(), Inbox(self._redis, self._status.shard)
        inbox.reply(job.gateway, Reply(job.number, self._status.shard, answer(self.shard, job)))
        inbox.flush()
        inbox.close()
        return job

    async def _beat(self):
        while True:
            await asyncio.sleep(BEAT_S)
            beat(self._redis, self._status)
