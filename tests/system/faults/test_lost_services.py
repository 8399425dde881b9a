"""Matchers and gateways that are killed, paused or told to stop."""

import json
import signal
import socket
from urllib.parse import urlsplit

import psutil
import pytest
from rq.job import JobStatus

from benchmarks.chaos.callers import body
from benchmarks.chaos.faults import kill, paused, send, wait_for
from ridematch import JourneyResult, Result
from ridematch.store.redis import keys
from ridematch_cli.commands.status import describe
from tests.support.platforms import repeating
from tests.support.relays import RIDES, Relay

GATEWAYS = ("gateway-0", "gateway-1")


@pytest.fixture(scope="module")
def cluster(start_module_cluster):
    settings = {"TIMEOUT_S": "30", "SNAPSHOT_MIN_TRIPS": "1"}
    environment = {f"RIDEMATCH_{name}": value for name, value in settings.items()}
    return start_module_cluster(shards=2, gateways=2, environment=environment)


@pytest.mark.parametrize("has_snapshot", [True, False])
def test_a_killed_matcher_is_restarted_and_rebuilds_from_its_snapshot_or_from_redis(
    cluster, platform, has_snapshot
):
    def snapshots():
        return [*cluster.folder.snapshots.glob("*1of2.snapshot")]

    def readings():
        return cluster.folder.log("matcher-1of2-0").read_text().count("read a snapshot")

    wait_for("a snapshot", snapshots)
    before, matcher = readings(), psutil.Process(send(cluster, "matcher-1of2-0", signal.SIGSTOP))
    if not has_snapshot:
        # A child of the matcher may be writing the next one.
        wait_for("the writers", lambda: {c.status() for c in matcher.children()} <= {"zombie"})
        snapshots()[0].unlink()
    kill(cluster, "matcher-1of2-0")
    platform.store(platform.new_offers(10))
    platform.wait_until_right()
    assert readings() - before == has_snapshot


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
        assert partial.matches == [m for m in whole.matches if keys.slot_of(m.offer_id) % 2 == 0]
    platform.wait_until_right()


def test_a_journey_is_booked_across_shards_though_one_is_unserved(cluster, platform, region):
    relay, http = Relay(region), platform.http
    served = next(name for name in "abcdef" if keys.slot_of(name) % 2 == 0)
    offers = relay.offers() + relay.offers([RIDES[0], served])[1:]
    http.post("/v1/offers", json=[o | {"attributes": {"relay": True}} for o in offers])
    rider = relay.rider | {"requires": {"relay": [True]}}

    def found(**fields):
        result = http.post("/v1/journeys", json=rider | fields).raise_for_status().json()
        pairs = sorted([ride["offer_id"] for ride in j["rides"]] for j in result["journeys"])
        return result["complete"], pairs

    assert found() == (True, [[RIDES[0], served], RIDES])
    with paused(cluster, "matcher-1of2-0"):
        refusal = http.post("/v1/journeys", json=rider)
        assert (refusal.status_code, "shard 1" in refusal.json()["detail"]) == (503, True)
        assert found(allow_partial=True) == (False, [[RIDES[0], served]])
        assert http.put("/v1/journeys/j", json=relay.chosen(seats=3)).json()["status"] == "booked"
    cluster.wait_until_ready()
    assert found() == (True, [])


def begin_a_job(platform):
    """A job that a gateway has in hand for as long as a matcher is paused."""
    job = platform.queue.enqueue("ridematch.match", body(platform.rider))
    wait_for("the job to start", lambda: job.get_status() == JobStatus.STARTED)
    return job


def test_the_job_of_a_killed_gateway_is_carried_out_and_those_behind_it_in_order(cluster, platform):
    expected, (removed, kept) = platform.right_answer(), platform.new_offers(2)
    with paused(cluster, "matcher-0of2-0"):
        held_up = begin_a_job(platform)
        for offer in (removed, kept):
            platform.queue.enqueue("ridematch.add", body(offer))
        last = platform.queue.enqueue("ridematch.remove", removed.id)
        for gateway in GATEWAYS:
            send(cluster, gateway, signal.SIGKILL)
    wait_for("the jobs", lambda: last.is_finished)
    assert Result.model_validate(held_up.return_value()) == expected
    platform.matcher.add(kept)
    cluster.wait_until_ready()
    platform.wait_until_right()


def test_a_gateway_that_is_told_to_stop_finishes_the_call_and_the_job_in_hand(cluster, platform):
    address, content = urlsplit(cluster.url), json.dumps(body(platform.rider))
    with (
        socket.create_connection((address.hostname, address.port)) as call,
        socket.create_connection((address.hostname, address.port)) as search,
    ):
        for caller, route in (call, b"matches"), (search, b"journeys"):
            caller.sendall(
                b"POST /v1/%b HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
                b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % (route, len(content))
            )
            assert caller.recv(100).startswith(b"HTTP/1.1 100")
        with paused(cluster, "matcher-0of2-0"):
            job = begin_a_job(platform)
            search.sendall(content.encode())
            stopping = [send(cluster, gateway, signal.SIGTERM) for gateway in GATEWAYS]
        with cluster.client() as client:
            wait_for("the gateway to take no more calls", lambda: not client.is_ready())
        wait_for("the job", lambda: job.is_finished)
        assert cluster.pids()["gateway-0"] == stopping[0]
        call.sendall(content.encode())
        answer = call.makefile("rb").read().partition(b"\r\n\r\n")[2]
        journeys = search.makefile("rb").read().partition(b"\r\n\r\n")[2]
    assert JourneyResult.model_validate_json(journeys) == platform.matcher.journeys(platform.rider)
    assert Result.model_validate_json(answer) == platform.right_answer()
    assert Result.model_validate(job.return_value()) == platform.right_answer()
    wait_for("the gateways to end", lambda: not {*stopping} & {*cluster.pids().values()})


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_a_replica_covers_for_a_lost_matcher_with_no_failed_call(cluster, platform, how):
    cluster.scale(shards=1, replicas=2)
    with repeating(platform.write_and_match):
        kill(cluster, "matcher-0of1-0", how)
        cluster.wait_until_ready()
