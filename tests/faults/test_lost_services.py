"""Matchers and gateways that are killed, paused or told to stop."""

import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from rq.job import JobStatus

from benchmarks.chaos.callers import body
from benchmarks.chaos.faults import kill, paused, wait_for
from ridematch.store import layout
from ridematch_cli.commands.status import describe
from tests.faults.platforms import OFFERS, repeating


@pytest.fixture(scope="module")
def cluster(start_module_cluster):
    return start_module_cluster(shards=2, gateways=2, environment={"RIDEMATCH_TIMEOUT_S": "30"})


def test_a_killed_matcher_is_restarted_and_rebuilds_from_redis(cluster, platform):
    kill(cluster, "matcher-1of2-0")
    platform.store(platform.new_offers(10))
    platform.wait_until_right()


def test_an_unserved_shard_is_named_unless_the_caller_allows_a_partial_answer(cluster, platform):
    with paused(cluster, "matcher-1of2-0"):
        refusal = platform.ask()
        assert refusal.status_code == 503
        assert "shard 1" in refusal.json()["detail"]
        assert "Retry-After" in refusal.headers
        assert platform.http.get("/readyz").status_code == 503
        assert platform.http.get("/healthz").status_code == 200
        assert "Not served: shard 1" in describe(platform.http.get("/v1/cluster").json())

        platform.store(platform.new_offers(10))
        partial, whole = platform.answer(allow_partial=True), platform.right_answer()
        assert not partial.complete
        assert partial.matches == [m for m in whole.matches if layout.slot_of(m.offer_id) % 2 == 0]
    platform.wait_until_right()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda how: how.name)
def test_jobs_outlive_the_gateways_that_had_begun_them(cluster, platform, how):
    offers = platform.new_offers(2)
    with paused(cluster, "matcher-0of2-0"):
        held_up = platform.queue.enqueue("ridematch.match", body(platform.rider))
        wait_for("the job to start", lambda: held_up.get_status() != JobStatus.QUEUED)
        for offer in offers:
            platform.queue.enqueue("ridematch.add", body(offer))
        last = platform.queue.enqueue("ridematch.remove", offers[0].id)
        if how == signal.SIGKILL:
            for gateway in ("gateway-0", "gateway-1"):
                kill(cluster, gateway)
    if how == signal.SIGTERM:
        for gateway in ("gateway-0", "gateway-1"):
            kill(cluster, gateway, how)
    wait_for("the jobs", lambda: held_up.is_finished and last.is_finished)
    assert len(held_up.return_value()["matches"]) >= OFFERS
    platform.matcher.add(offers[1])
    cluster.wait_until_ready()
    platform.wait_until_right()


def test_a_gateway_that_is_told_to_stop_answers_the_calls_in_hand(cluster, platform):
    def is_refusing() -> bool:
        try:
            httpx.get(f"{cluster.url}/healthz", trust_env=False)
        except httpx.TransportError:
            return True
        return False

    with ThreadPoolExecutor(2) as pool:
        with paused(cluster, "matcher-0of2-0"):
            jobs = platform.redis.info("commandstats")
            answer = pool.submit(platform.answer)
            wait_for("the call", lambda: jobs != platform.redis.info("commandstats"))
            stopping = pool.submit(kill, cluster, "gateway-0", signal.SIGTERM)
            wait_for("the gateway to close its port", is_refusing)
        assert answer.result() == platform.right_answer()
        stopping.result()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_a_replica_covers_for_a_lost_matcher_with_no_failed_call(cluster, platform, how):
    cluster.scale(shards=1, replicas=2)
    with repeating(platform.write_and_match):
        kill(cluster, "matcher-0of1-0", how)
        cluster.wait_until_ready()
