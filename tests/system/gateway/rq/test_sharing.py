"""Queues are shared out among the gateways that would take them."""

import pytest

from ridematch import InvalidInputError
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.redis.connection import connect_async
from ridematch_gateway.rq.sharing import Sharing

pytestmark = pytest.mark.anyio


@pytest.fixture
async def client(redis_url, redis):
    async with connect_async(redis_url) as client:
        yield client


async def settled(*gateways):
    for _ in range(6):
        for gateway in gateways:
            await gateway.step()
    return ["".join(name for name, lease in g.leases.items() if lease.term) for g in gateways]


async def test_gateways_that_come_and_go_end_with_even_shares(client):
    gateways = []
    for sizes in [7], [3, 4], [2, 2, 3]:
        gateways.append(Sharing(client, "abcdefg"))
        held = await settled(*gateways)
        assert sorted(map(len, held)) == sizes
        assert sorted("".join(held)) == [*"abcdefg"]
        assert await settled(*gateways) == held
    await gateways.pop(0).leave()
    assert sorted(map(len, await settled(*gateways))) == [3, 4]


async def test_a_gateway_keeps_the_queues_that_no_other_would_take(client):
    first, second = Sharing(client, "abcd"), Sharing(client, "d")
    assert await settled(first) == ["abcd"]
    assert await settled(first, second) == ["abc", "d"]


async def test_a_queue_is_not_passed_on_in_the_middle_of_a_run(client):
    first, second = Sharing(client, "ab"), Sharing(client, "ab")
    await settled(first)
    first.leases["a"].is_busy = True
    assert await settled(first, second) == ["ab", ""]
    first.leases["a"].is_busy = False
    assert await settled(first, second) == ["b", "a"]


def test_the_setting_is_a_list_of_names(monkeypatch):
    assert GatewaySettings.read(map="any").queue_names == ["ridematch"]
    monkeypatch.setenv("RIDEMATCH_QUEUES", " writes, north-1 ,writes,")
    assert GatewaySettings.read(map="any").queue_names == ["writes", "north-1"]
    for text in ",", "two words", '["a"]', ",".join(map(str, range(65))):
        with pytest.raises(InvalidInputError, match="RIDEMATCH_QUEUES"):
            GatewaySettings.read(map="any", queues=text)
