"""Packing is most of what a write costs, so none packs the same trip twice."""

from collections import Counter

import pytest

from ridematch.packed.packer import Packer
from tests.support.callers import random_trips
from tests.support.stand_ins import open_gateway

pytestmark = pytest.mark.anyio

LEAVES = {"departure": "2090-03-20T08:00+01:00"}
WEEKLY = {"repeat": {"weekdays": ["mon"], "timezone": "Europe/Berlin"}}


@pytest.fixture
async def put(region_storage, redis, redis_url, monkeypatch):
    """Makes a PUT, and gives how often each template was packed for it."""
    templates, pack = Counter(), Packer.pack

    def counting(packer, some):
        templates.update(some)
        return pack(packer, some)

    monkeypatch.setattr(Packer, "pack", counting)
    async with open_gateway(region_storage, redis_url) as gateway:

        async def put(url, body):
            templates.clear()
            answer = (await gateway.http.put(url, json=body)).raise_for_status().json()
            counts = list(templates.values())
            assert answer == (await gateway.http.get(url)).json()
            return counts

        yield put


@pytest.fixture
def trip(region):
    return random_trips(region, 1, seed=5)[0] | LEAVES


@pytest.mark.parametrize("repeat", [{}, WEEKLY])
async def test_a_put_packs_its_offer_once(put, trip, repeat):
    assert await put("/v1/offers/car", trip | repeat) == [1]
    assert await put("/v1/offers/car", trip | repeat | {"seats": 2}) == [1]


@pytest.mark.parametrize("repeat", [{}, WEEKLY])
async def test_booking_and_replacing_a_booked_offer_pack_no_trip_twice(put, trip, repeat):
    await put("/v1/offers/car", trip | repeat)
    for rider in ("ann", "bob"):
        assert await put(f"/v1/offers/car/bookings/{rider}", trip) == [1] * 3
    assert set(await put("/v1/offers/car", trip | repeat | {"seats": 2})) == {1}
