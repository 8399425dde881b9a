import pytest

from tests.support.stand_ins import open_gateway

pytestmark = pytest.mark.anyio

LOCAL = ["localhost", "LOCALHOST:8000", "rides.localhost", "127.0.0.1:8000", "[::1]:8000"]
FOREIGN = ["rides.example", "localhost.example", "notlocalhost:8000", "127.0.0.1.example"]


async def statuses(http, host, **headers):
    headers["Host"] = host
    listed = await http.get("/v1/offers", headers=headers)
    matched = await http.post("/v1/matches", json={}, headers=headers)
    return listed.status_code, matched.status_code


async def test_without_a_key_only_local_names_are_answered(region_storage, redis_url, redis):
    async with open_gateway(region_storage, redis_url) as (_, http):
        for host in LOCAL:
            assert await statuses(http, host) == (200, 422), host
        for host in FOREIGN:
            assert await statuses(http, host) == (401, 401), host


async def test_with_a_key_any_name_is_answered(region_storage, redis_url, redis):
    async with open_gateway(region_storage, redis_url, api_key="secret") as (_, http):
        assert await statuses(http, FOREIGN[0], Authorization="Bearer secret") == (200, 422)
