import os
import subprocess
import sys
from contextlib import ExitStack

import msgpack
from msgspec.structs import replace

from ridematch.store.cluster.shard_jobs import FindOffers, ShardJob
from ridematch.store.redis.keys import OFFERS, job_queue, slot_of
from tests.support.callers import wait_until


def totals(http, field):
    return sum(worker[field] for worker in http.ok("GET", "/v1/cluster")["workers"])


def test_workers_drop_expired_and_malformed_jobs_and_go_on(cluster, http, jobs, region, trip):
    pids, dropped = cluster.pids(), totals(http, "dropped_jobs")
    job = ShardJob("gone", 0, FindOffers([b"{}"]), 0)
    odd = [
        replace(job, question=FindOffers(7)),
        replace(job, now="noon"),
        replace(job, gateway=None),
    ]
    jobs.redis.rpush(
        job_queue(region.version, 1, 0),
        b"0-0 1.0 " + job.encode(),
        b"",
        b"0-0 9e99 \xc1",
        b"0-0 9e99 " + msgpack.packb(7),
        b"head 9e99 " + job.encode(),
        *(b"0-0 9e99 " + each.encode() for each in odd),
        b"0-0 9e99 " + replace(job, gateway="listening").encode(),
    )
    wait_until(lambda: jobs.redis.ttl("ridematch:replies:listening") > 0)
    assert http.ok("POST", "/v1/matches", trip)["complete"]
    wait_until(lambda: totals(http, "dropped_jobs") == dropped + 1)
    assert cluster.pids() == pids


def test_everything_goes_on_when_redis_has_forgotten_its_scripts(http, jobs, trip):
    jobs.redis.script_flush()
    assert http.matched(trip) == []
    jobs.ok("add", trip | {"id": "car"})
    assert http.matched(trip) == ["car"]


def test_a_damaged_record_is_a_500_and_can_be_removed(http, jobs, trip):
    http.ok("PUT", "/v1/offers/car", trip)
    jobs.redis.hset(f"{OFFERS.slots}{slot_of('car')}", "car", b"\xc1")
    assert http.refused(500, "GET", "/v1/offers/car")["code"] == "damaged_record"
    http.ok("DELETE", "/v1/offers/car")
    assert http.matched(trip) == []


def test_workers_with_no_number_share_out_the_shards_and_mend_a_gap(cluster, http, trips):
    http.ok("POST", "/v1/offers", [t | {"id": str(n)} for n, t in enumerate(trips[:20])])
    request = trips[0] | {"epsilon": None, "limit": 20}
    expected = http.matched(request)
    settings = {"MAP": cluster.storage, "REDIS_URL": cluster.redis_url, "SHARDS": "2"}
    environment = os.environ | {f"RIDEMATCH_{name}": value for name, value in settings.items()}

    def serving():
        assert http.matched(request) == expected
        workers = http.ok("GET", "/v1/cluster")["workers"]
        return {w["pid"]: w["shard"] for w in workers if w["shards"] == 2 and w["ready"]}

    with ExitStack() as stack:
        started = {}
        for _ in range(3):
            command = [sys.executable, "-m", "ridematch_cli", "matcher"]
            worker = stack.enter_context(subprocess.Popen(command, env=environment))
            stack.callback(worker.terminate)
            started[worker.pid] = worker
        wait_until(lambda: sorted(serving().values()) == [0, 0, 1], timeout_s=180)
        [lone] = (started[pid] for pid, shard in serving().items() if shard == 1)
        lone.terminate()
        assert lone.wait() == 0
        wait_until(lambda: sorted(serving().values()) == [0, 1])
    wait_until(lambda: http.ok("GET", "/v1/cluster")["shards"] == 1)
