"""A Redis that is killed, paused, flushed or taken back to an earlier state."""

import shutil

import pytest

from benchmarks.chaos.callers import body
from benchmarks.chaos.faults import kill, paused, wait_for
from tests.support.platforms import OFFERS


@pytest.fixture(scope="module")
def cluster(start_module_cluster):
    return start_module_cluster()


def services(cluster):
    return {name: pid for name, pid in cluster.pids().items() if name != "redis"}


def test_a_killed_redis_loses_no_acknowledged_write_and_all_reconnect(cluster, platform):
    before = services(cluster)
    offer = platform.new_offers(1)[0]
    platform.store([offer])
    rider = body(platform.rider) | {"origin": offer.origin.model_dump()}
    booking = platform.http.put(f"/v1/offers/{offer.id}/bookings/b", json=rider).raise_for_status()
    kill(cluster, "redis")
    cluster.wait_until_ready()
    with cluster.client() as client:
        assert client.call("GET", f"/v1/offers/{offer.id}/bookings/b") == booking.json()
        client.call("DELETE", f"/v1/offers/{offer.id}/bookings/b")
    platform.wait_until_right()
    job = platform.queue.enqueue("ridematch.match", body(platform.rider))
    wait_for("the job", lambda: job.is_finished)
    assert services(cluster) == before


def test_a_frozen_redis_gets_callers_a_503_and_not_a_hang(cluster, platform):
    with paused(cluster, "redis"):
        refusal = platform.ask()
    assert refusal.status_code == 503
    assert "Retry-After" in refusal.headers
    platform.wait_until_right()


def test_a_flush_is_noticed_even_if_more_was_written_since(cluster, platform):
    with paused(cluster, "matcher-0of1-0"):
        platform.redis.flushall()
        for number in range(OFFERS):
            platform.matcher.remove(f"o{number}")
        platform.store(platform.new_offers(OFFERS + 5))
    platform.wait_until_right()
    assert "reloading" in cluster.folder.log("matcher-0of1-0").read_text()


@pytest.mark.parametrize("written_since", [0, 20])
def test_a_restore_to_an_earlier_state_is_noticed(cluster, platform, tmp_path, written_since):
    files = cluster.folder.redis / "appendonlydir"
    with paused(cluster, "redis"):
        shutil.copytree(files, tmp_path / "earlier")
    undone = platform.new_offers(10)
    platform.store(undone)
    platform.wait_until_right()
    for offer in undone:
        platform.matcher.remove(offer.id)
    with paused(cluster, "matcher-0of1-0"):
        with paused(cluster, "redis"):
            shutil.rmtree(files)
            (tmp_path / "earlier").rename(files)
            kill(cluster, "redis")
        offers = platform.new_offers(written_since)
        with cluster.client() as client:
            wait_for("Redis", lambda: platform.http.get("/v1/cluster").is_success)
            assert client.cluster()["offers"] == OFFERS
            client.call("POST", "/v1/offers", json=[*map(body, offers)])
        platform.matcher.add_many(offers)
    platform.wait_until_right()


def test_on_a_full_redis_services_start_and_match_and_trips_can_be_removed(cluster, platform):
    platform.redis.config_set("maxmemory", 1)
    try:
        for name in services(cluster):
            kill(cluster, name)
        cluster.wait_until_ready()
        refusal = platform.http.post("/v1/offers", json=[*map(body, platform.new_offers(2))])
        assert (refusal.status_code, "Redis is full" in refusal.text) == (503, True)
        platform.http.delete("/v1/offers/o1").raise_for_status()
        platform.matcher.remove("o1")
        assert platform.answer() == platform.right_answer()
    finally:
        platform.redis.config_set("maxmemory", 0)
