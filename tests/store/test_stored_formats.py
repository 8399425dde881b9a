"""`samples/` holds what released versions stored. Add a file for a new format, and change none."""

import json
from pathlib import Path

import pytest

from ridematch.store import keys
from ridematch.store.connection import connect_async, open_store
from ridematch.store.events import EventStore
from ridematch.store.feed import ShardFeed
from ridematch.store.keys import OFFERS, REQUESTS
from ridematch.store.trips import TripStore
from tests.release.recordings import replay

pytestmark = pytest.mark.anyio

SAMPLE = json.loads((Path(__file__).parent / "samples/redis-1.json").read_text(encoding="utf-8"))


@pytest.fixture
async def restored(redis, redis_url):
    replay(redis, SAMPLE["commands"])
    open_store(redis_url, 0).close()
    async with connect_async(redis_url) as client:
        yield client


@pytest.mark.parametrize("kind", [OFFERS, REQUESTS], ids=lambda kind: kind.name)
async def test_gateways_and_matchers_find_the_records_of_layout_1(restored, redis, kind):
    expected = {r.id: r for r in map(kind.record.from_document, SAMPLE["backup"][kind.name])}
    store = TripStore(restored, 100)
    assert [*map(kind.record.decode, await store.read(kind, [*expected]))] == [*expected.values()]
    assert len((await store.page(kind, 100, None))[0]) == len(expected)
    entries = [e for shard in (0, 1) for batch in ShardFeed(redis, shard, 2).scan(9) for e in batch]
    assert {e.id: kind.record.decode(e.encoded) for e in entries if e.kind is kind} == expected
    ending = {name for name, record in expected.items() if record.expires_at}
    assert ending
    assert set(await store.due(kind, 2**40, 100)) == ending


async def test_the_records_of_format_1_keep_their_meaning(restored):
    [encoded] = await TripStore(restored, 100).read(OFFERS, ["commute/été"])
    record = OFFERS.record.decode(encoded)
    assert (record.offer.seats, record.offer.flex_s, record.offer.repeat.timezone) == (
        3,
        600,
        "Europe/Berlin",
    )
    [booking] = record.bookings
    assert (booking.id, str(booking.day), record.cancelled) == ("ann", "2090-03-07", ["bob"])
    request = booking.request
    assert (request.seats, request.flex_s, request.epsilon, request.limit) == (1, 900, 0.5, 10)


async def test_counts_changes_and_owed_events_of_layout_1_are_understood(restored, redis):
    assert await TripStore(restored, 100).counts() == (2, 2)
    [(first, _)] = redis.xrange(keys.CHANGES, count=1)
    changed = {entry.id for entry in ShardFeed(redis, 0, 1).since(first, 100).entries}
    assert changed >= {"commute/été", "plain"}
    assert [*await EventStore(restored, 100).unannounced(10)] == ["plain"]
