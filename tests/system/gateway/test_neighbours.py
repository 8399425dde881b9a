"""Deployments that share one Redis, on purpose or by mistake."""

import asyncio
import os
import subprocess
import sys

import pytest

from ridematch.maps.storage import current_version
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.lease import Term
from ridematch_gateway.rq.queue import ForeignQueueError, JobQueue
from ridematch_preprocess import preprocess
from tests.support.sample_map import SAMPLES
from tests.support.stand_ins import open_gateway, working

pytestmark = pytest.mark.anyio

ELSEWHERE = SAMPLES / "layout-4"


async def matched(http, trip):
    response = (await http.post("/v1/matches", json=trip)).raise_for_status()
    return [match["offer_id"] for match in response.json()["matches"]]


async def test_namespaces_share_no_key(region_storage, redis, redis_url, trip):
    place = region_storage, redis_url
    with working(*place, namespace="north"), working(*place, namespace="offers"):
        async with (
            open_gateway(*place, namespace="north") as (_, north),
            open_gateway(*place, namespace="offers") as (_, other),
        ):
            for http, name in (north, "a"), (other, "b"):
                await http.put("/v1/requests/waits", json=trip)
                await http.put(f"/v1/offers/{name}", json=trip | {"user": "driver"})
                journey = {"request": trip | {"hold_s": 60, "user": "ann"}, "rides": [name]}
                (await http.put("/v1/journeys/j", json=journey)).raise_for_status()
            assert [await matched(http, trip) for http in (north, other)] == [["a"], ["b"]]
            erased = (await north.delete("/v1/users/ann")).json()
            assert (erased["bookings"], erased["events"]) == (1, 1)
            assert (await other.get("/v1/journeys/j")).json()["offer_ids"] == ["b"]
            assert len((await other.get("/v1/events")).json()["events"]) == 1
    prefixes = {key.partition(b"}:")[0] for key in redis.keys("*")}
    assert prefixes == {b"ridematch:{north", b"ridematch:{offers"}


def test_a_namespace_has_a_queue_of_its_own_and_takes_no_others(redis):
    first, second = (GatewaySettings(map="any", namespace=name) for name in ("ridematch", "north"))
    assert (first.queue_names, second.queue_names) == (["ridematch"], ["north"])
    assert JobQueue(redis, first, "shared").look(Term("", "1-a"), 1) == []
    with pytest.raises(ForeignQueueError, match="ridematch"):
        JobQueue(redis, second, "shared").look(Term("", "2-b"), 1)


def test_queues_follow_rqs_own_prefix(redis, redis_url):
    program = f"""
import msgpack, rq
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.redis.connection import connect
from ridematch.store.cluster.lease import Term
from ridematch_gateway.rq.queue import Ending, JobQueue
redis, term = connect({redis_url!r}), Term("", "1-a")
job = rq.Queue("ridematch", connection=redis, serializer=msgpack).enqueue("ridematch.match", {{}})
queue = JobQueue(redis, GatewaySettings(map="any"), "ridematch")
queue.finish(term, [Ending(*queue.start(term, 1), "done")])
print(job.return_value())
"""
    environment = os.environ | {"RQ_KEY_PREFIX": "{ours}:rq"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"done\n"
    assert redis.keys("rq:*") == []


async def test_a_matcher_of_another_region_is_named_and_asked_nothing(
    region_storage, redis, redis_url, trip
):
    async with open_gateway(region_storage, redis_url) as (_, http):
        await http.put("/v1/offers/car", json=trip)
        with working(ELSEWHERE, redis_url):
            assert (await http.get("/readyz")).status_code == 503
            assert len((await http.get("/v1/cluster")).json()["foreign"]) == 1
        with working(region_storage, redis_url), working(ELSEWHERE, redis_url):
            assert (await http.get("/readyz")).status_code == 200
            assert await matched(http, trip) == ["car"]


async def test_a_matcher_with_its_own_copy_of_the_region_serves_unless_one_has_ours(
    region_storage, redis, redis_url, trip, region_file, tmp_path
):
    await asyncio.to_thread(preprocess, region_file, copy := tmp_path / "maps")
    async with open_gateway(region_storage, redis_url) as (service, http):
        await http.put("/v1/offers/car", json=trip)
        with working(copy, redis_url):
            assert await matched(http, trip) == ["car"]
        with working(region_storage, redis_url), working(copy, redis_url):
            assert (await service.status()).map == current_version(region_storage)
