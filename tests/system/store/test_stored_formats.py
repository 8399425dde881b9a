"""`samples/` holds what released versions stored. Add a file for a new format, and change none."""

import json

import pytest

from ridematch.booking.planner import Planner
from ridematch.store.records.announcements import EventStore
from ridematch.store.records.feed import ShardFeed
from ridematch.store.records.streams import Streams
from ridematch.store.records.trip_store import TripStore
from ridematch.store.redis import keys
from ridematch.store.redis.connection import connect_async, open_store
from ridematch.store.redis.keys import OFFERS, REQUESTS
from tests.support.paths import SAMPLES
from tests.system.release.recordings import replay

pytestmark = pytest.mark.anyio


def layouts(*numbers):
    return pytest.mark.parametrize("sample", numbers, indirect=True)


@pytest.fixture
def sample(request):
    path = SAMPLES / f"redis/redis-{request.param}.json"
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.fixture
async def restored(sample, redis, redis_url):
    replay(redis, sample["commands"])
    open_store(redis_url, 0).close()
    async with connect_async(redis_url) as client:
        yield client


@layouts(*range(1, keys.LAYOUT_VERSION + 1))
@pytest.mark.parametrize("kind", [OFFERS, REQUESTS], ids=lambda kind: kind.name)
async def test_gateways_and_matchers_find_the_records(sample, restored, redis, kind):
    expected = {r.id: r for r in map(kind.record.from_document, sample["backup"][kind.name])}
    store = TripStore(restored, 100)
    assert [*map(kind.record.decode, await store.read(kind, [*expected]))] == [*expected.values()]
    assert len((await store.page(kind, 100, None))[0]) == len(expected)
    entries = [e for shard in (0, 1) for batch in ShardFeed(redis, shard, 2).scan(9) for e in batch]
    assert {e.id: kind.record.decode(e.encoded) for e in entries if e.kind is kind} == expected
    ending = {name for name, record in expected.items() if record.expires_at}
    assert ending or kind is REQUESTS
    assert set(await store.due(kind, 2**40, 100)) == ending


@layouts(1)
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


@layouts(1)
async def test_counts_changes_and_owed_events_of_layout_1_are_understood(restored, redis):
    assert await TripStore(restored, 100).counts() == (2, 2)
    [(first, _)] = redis.xrange(keys.CHANGES, count=1)
    changed = {entry.id for entry in ShardFeed(redis, 0, 1).since(first, 100).entries}
    assert changed >= {"commute/été", "plain"}
    assert [owed.id for owed in await EventStore(restored, 100).unannounced(10)] == ["plain"]


@layouts(2)
async def test_holds_users_and_events_of_layout_2_are_understood(restored):
    store = TripStore(restored, 100)
    [record] = map(OFFERS.record.decode, await store.read(OFFERS, ["commute"]))
    assert await store.lapsing(record.lapses_at - 1, 10) == []
    assert await store.lapsing(record.lapses_at, 10) == ["commute"]
    assert [await store.of_user(OFFERS, user) for user in ("bob", "cid")] == [["commute"], []]
    assert await store.of_user(REQUESTS, "eve") == ["weekly"]
    events, _ = await Streams(restored).after("", 10)
    told = [f"{event.booking_id} {event.type}" for event in events]
    assert told == ["ann made", "bob held", "cid held", "cid lapsed", "ann moved"]
    fuller = await EventStore(restored, 100).fuller("commute")
    assert "cid" in OFFERS.record.decode(fuller).users


@layouts(3)
async def test_the_journeys_of_layout_3_are_understood(restored):
    store = TripStore(restored, 100)
    assert await store.of_journey("whole") == (["first", "second"], False)
    assert await store.of_journey("cut") == (["left"], True)
    records = [*map(OFFERS.record.decode, await store.read(OFFERS, ["first", "second", "left"]))]
    assert [record.journeys for record in records] == [{"whole"}, {"whole"}, {"cut"}]
    connections = [record.bookings[0].connection for record in records]
    stops = [(connection.stop, connection.other_offer_id) for connection in connections]
    assert stops == [("dropoff", "second"), ("pickup", "first"), ("pickup", "withdrawn")]
    gets_out, gets_in, _ = (connection.window for connection in connections)
    assert (gets_in[0] - gets_out[1], gets_in[1] - gets_out[0]) == pytest.approx((240, 1_200))
    events, _ = await Streams(restored).after("", 10)
    told = [(event.type, event.offer_id) for event in events if event.journey_id == "cut"]
    assert told[2:] == [("cancelled", "withdrawn"), ("broken", "withdrawn")]


@layouts(3)
async def test_the_meeting_points_of_format_3_keep_their_meaning(restored):
    store = TripStore(restored, 100)
    [record] = map(OFFERS.record.decode, await store.read(OFFERS, ["passing"]))
    [walker] = record.bookings
    door, corner = walker.points
    assert (door.walk_s, corner.walk_s, corner.name) == (0, 150.7, "Market Street / 4th Avenue")
    assert (walker.places, record.journeys) == ((walker.request.origin, corner.place), set())
    [waiting] = map(REQUESTS.record.decode, await store.read(REQUESTS, ["waiting"]))
    [station] = waiting.request.pickups
    assert (waiting.request.max_walk_s, station.name, station.reach_s) == (600, "Gare de l'Est", 90)


@layouts(4)
async def test_the_taxis_of_format_4_keep_their_meaning(restored, region):
    encoded = await TripStore(restored, 100).read(OFFERS, ["idle", "booked"])
    idle, booked = map(OFFERS.record.decode, encoded)
    assert (idle.offer.destination, idle.expires_at) == (None, idle.offer.until.timestamp())
    assert booked.timetables[0].times[-1] == booked.offer.until.timestamp() == booked.expires_at
    stops = Planner(region).describe(booked).stops
    assert [stop.booking_id for stop in stops] == [None, "ann", "ann", "bob", "bob"]
    assert [f"{stop.at:%H:%M}" for stop in stops if stop.kind == "pickup"] == ["09:00", "15:00"]
