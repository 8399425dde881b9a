"""A gateway whose Redis has reached its `maxmemory`."""

import pytest

from tests.support.stand_ins import open_gateway

pytestmark = pytest.mark.anyio


async def test_a_full_redis_refuses_writes_whole_and_still_serves_reads(
    region_storage, redis_url, redis, trip
):
    async with open_gateway(region_storage, redis_url) as (_, http):
        await http.put("/v1/offers/kept", json=trip)
        redis.config_set("maxmemory", 1)
        try:
            response = await http.post("/v1/offers", json=[trip | {"id": n} for n in "ab"])
            refusal = response.status_code, response.json()["code"], response.headers["retry-after"]
            assert refusal == (503, "redis_refused", "1")
            assert [o["id"] for o in (await http.get("/v1/offers")).json()["offers"]] == ["kept"]
            assert (await http.delete("/v1/offers/kept")).status_code == 200
        finally:
            redis.config_set("maxmemory", 0)
