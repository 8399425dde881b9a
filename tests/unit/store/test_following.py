import random

import pytest

from ridematch import Offer, Request
from ridematch.model.records import OfferRecord
from ridematch.store.records.commits import Write
from ridematch.store.records.feed import ShardFeed
from ridematch.store.redis import keys
from ridematch.store.redis.connection import connect_async
from ridematch.store.redis.keys import OFFERS, slot_of
from ridematch_matcher.worker.follower import Follower, LostPlaceError
from tests.support.callers import matcher_of, random_trips
from tests.support.raw_records import RawRecords

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
def trips(region):
    return random_trips(region, 30, seed=4)


@pytest.fixture
async def store(redis_url, redis):
    async with connect_async(redis_url) as client:
        yield RawRecords(client, max_changes=300)


async def put(store, name, trip):
    after = trip and OfferRecord(offer=Offer(id=name, **trip)).encode()
    await store.put(OFFERS, {name: after})


def loaded(redis, region):
    follower = Follower(ShardFeed(redis, 0, 1), region, 0, load_step=100)
    while not follower.ready:
        follower.step()
    return follower


async def test_a_shard_that_loads_during_writes_ends_equal_to_the_store(
    store, redis, region, trips
):
    chance, stored = random.Random(2), {}

    async def write_some(count):
        for _ in range(count):
            name, trip = f"o{chance.randrange(150)}", chance.choice([*trips, *[None] * 10])
            await put(store, name, trip)
            stored[name] = trip

    await write_some(200)
    feed = ShardFeed(redis, 1, 3)
    follower = Follower(feed, region, 0, load_step=3)
    progress = []
    while not follower.ready:
        progress.append(follower.loading.done)
        follower.step()
        await write_some(15)
    follower.catch_up(feed.head())

    assert len(set(progress)) > 5
    own = [t | {"id": name} for name, t in stored.items() if t and slot_of(name) % 3 == 1]
    everything = Request(**trips[0], epsilon=None, limit=None)
    assert follower.shard.match(everything) == matcher_of(region, own).match(everything)
    assert await store.counts() == (sum(map(bool, stored.values())), 0)


async def test_the_stream_is_capped_and_a_follower_that_it_left_behind_knows(
    store, redis, region, trips
):
    follower = loaded(redis, region)
    for number in range(500):
        await put(store, f"o{number}", trips[0])
    assert redis.xlen(keys.CHANGES) <= 400
    with pytest.raises(LostPlaceError):
        follower.step()


async def test_a_set_back_is_noticed_even_by_a_follower_that_lags_behind_it(store, redis, trips):
    feed = ShardFeed(redis, 0, 1)
    start = feed.head()
    for trip in trips[:3]:
        await put(store, "car", trip)
    position = feed.since(start, 1).position
    redis.xdel(keys.CHANGES, feed.head())
    assert feed.since(position, 1) is None


async def test_a_batch_is_refused_whole_if_one_record_has_changed(store, trips):
    await put(store, "b", trips[0])
    assert not await store.commit([Write("offers", name, None, b"new") for name in "ab"])
    assert await store.read(OFFERS, ["a"]) == [None]


async def test_a_damaged_record_is_reported_and_harms_no_other(store, redis, region, trips):
    await store.put(OFFERS, {"damaged": b"\xc1"})
    await put(store, "sound", trips[0])
    follower = loaded(redis, region)
    assert (len(follower.shard), follower.some_unplaced(OFFERS)) == (1, ["damaged"])
