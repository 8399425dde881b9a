"""A new shape and a new map, while a caller goes on calling."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.chaos.faults import wait_for, wait_for_map
from ridematch import RoadMap
from ridematch.maps.storage import current_version
from ridematch_cli.commands.status import describe
from ridematch_matcher import Matcher
from ridematch_preprocess import preprocess
from tests.support.platforms import OFFERS, Platform, repeating

ELSEWHERE = """<osm version="0.6">
<node id="1" lat="-30" lon="20"/><node id="2" lat="-30" lon="20.1"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>
</osm>"""


@pytest.fixture(scope="module")
def storage(region_storage, tmp_path_factory):
    return shutil.copytree(region_storage, tmp_path_factory.mktemp("changing") / "maps")


@pytest.fixture(scope="module")
def cluster(start_module_cluster, storage):
    return start_module_cluster(storage, environment={"RIDEMATCH_MAP_POLL_S": "0.1"})


@pytest.fixture
def platform(cluster, storage):
    """On whichever map the last test left."""
    cluster.wait_until_ready()
    with Platform(cluster, RoadMap.open(storage)) as platform:
        yield platform


def test_rescaling_fails_no_call(cluster, platform):
    with repeating(platform.write_and_match):
        for shards, replicas in ((2, 2), (2, 1)):
            cluster.scale(shards, replicas)
            seen = platform.http.get("/v1/cluster").json()
            assert (seen["shards"], len(seen["workers"])) == (shards, shards * replicas)


def test_a_new_map_fails_no_call_and_no_answer_mixes_two_maps(
    cluster, platform, storage, region_file, tmp_path
):
    (profile := tmp_path / "slower.toml").write_text("time_factor = 2.0\n")
    pids, answers = cluster.pids(), []
    with repeating(lambda: answers.append(platform.answer())):
        wait_for_map(cluster, preprocess(region_file, storage, profile=profile).version)
    slower = Matcher(RoadMap.open(storage))
    slower.add_many(platform.offers)
    before, after = platform.right_answer(), slower.match(platform.rider)
    assert answers[0] == before != after == answers[-1]
    assert all(answer in (before, after) for answer in answers)
    assert cluster.pids() == pids


def test_a_map_with_traffic_keeps_a_pickup_and_tells_of_the_later_dropoff(
    cluster, platform, storage, region_file, tmp_path
):
    http, wish = platform.http, datetime.now(UTC).replace(microsecond=0) + timedelta(2)
    origin, *ends = (place.model_dump() for place in RoadMap.open(storage).random_places(3, 5))
    rider = {"origin": ends[0], "destination": ends[1], "departure": wish.isoformat()}
    car, seat = rider | {"origin": origin, "flex_s": 86_400}, "/v1/offers/timed/bookings/ann"
    http.put("/v1/offers/timed", json=car).raise_for_status()
    booked = http.put(seat, json=rider | {"epsilon": None}).raise_for_status().json()
    after = http.get("/v1/events").json()["next_cursor"]

    (traffic := tmp_path / "traffic.json").write_text('{"timezone": "UTC", "curve": [3]}')
    wait_for_map(cluster, preprocess(region_file, storage, traffic=traffic).version)
    wait_for("the event", lambda: http.get("/v1/events", params={"after": after}).json()["events"])
    [event] = http.get("/v1/events", params={"after": after}).json()["events"]
    moved = http.get(seat).json()
    assert (event["type"], event["reason"], event["booking"]) == ("moved", "map", moved)
    assert moved["pickup_at"] == booked["pickup_at"]
    assert moved["leave_at"] < booked["leave_at"]
    took = datetime.fromisoformat(moved["dropoff_at"]) - wish
    assert took.total_seconds() == RoadMap.open(storage).route(*ends, departure=wish).duration_s
    http.delete("/v1/offers/timed").raise_for_status()


def test_a_damaged_map_is_refused_and_the_old_one_stays(
    cluster, platform, storage, region_file, tmp_path
):
    old, new = current_version(storage), preprocess(region_file, tmp_path).version
    next((tmp_path / "versions" / new).glob("*.npy")).unlink()
    shutil.move(tmp_path / "versions" / new, storage / "versions")
    logs = [cluster.folder.log(name) for name in cluster.pids() if name != "redis"]
    sound = shutil.copy(storage / "current", tmp_path / "sound")
    try:
        with repeating(platform.write_and_match):
            (tmp_path / "current").replace(storage / "current")
            wait_for("refusals", lambda: all("refused a map" in log.read_text() for log in logs))
        seen = platform.http.get("/v1/cluster").json()
        assert seen["map"] == seen["gateway_map"] == old
    finally:
        sound.replace(storage / "current")


def test_offers_that_a_map_cannot_place_are_kept_and_reported(cluster, platform, storage, tmp_path):
    (source := tmp_path / "elsewhere.osm").write_text(ELSEWHERE)
    home = current_version(storage)
    sound = shutil.copy(storage / "current", tmp_path / "sound")
    try:
        wait_for_map(cluster, preprocess(source, storage).version)
        seen = platform.http.get("/v1/cluster").json()
        assert (seen["offers"], seen["unplaced"]) == (OFFERS, OFFERS)
        assert f"not on this map: {OFFERS} trips" in describe(seen)
    finally:
        sound.replace(storage / "current")
    wait_for_map(cluster, home)
    assert platform.answer() == platform.right_answer()
