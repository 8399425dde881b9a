"""Deployments that share one Redis, on purpose or by mistake."""

import asyncio

import pytest

from ridematch.maps.storage import current_version
from ridematch.store.redis.keys import VERSION
from ridematch_preprocess import preprocess
from tests.support.sample_map import SAMPLES
from tests.support.stand_ins import StandIn, open_gateway, working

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


async def test_a_matcher_of_another_version_is_named_and_asked_nothing(
    region_storage, region, redis, redis_url, trip
):
    other = StandIn(redis, region, version="0.0.1")
    async with open_gateway(region_storage, redis_url) as (_, http):
        await http.put("/v1/offers/car", json=trip)
        refusal = (await http.post("/v1/matches", json=trip)).json()
        assert (refusal["status"], refusal["code"]) == (503, "shard_unavailable")
        assert f"of version {VERSION}, and ignores matchers of another (0.0.1)" in refusal["detail"]
        assert redis.llen(other.queue) == 0
        with working(region_storage, redis_url):
            assert await matched(http, trip) == ["car"]
            [foreign] = (await http.get("/v1/cluster")).json()["foreign"]
            assert foreign["version"] == "0.0.1"
    other.leave()
