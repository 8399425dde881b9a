"""What a cluster of one shard carries: loading a city's commutes, HTTP matches and RQ jobs."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgpack
import redis
import rq

from benchmarks.http_callers import KINDS, call, encoded, wait_for_offers
from benchmarks.speed.present import PEAK, commutes
from benchmarks.speed.report import Figure, ms
from benchmarks.workloads import Workloads, requests, write_trips
from ridematch import RoadMap
from ridematch_cli.local import LocalCluster

_CALLERS, _CALLING_S, _ROUNDS = (64, 1), 3, 5
_BACKLOG = 3_000


def serving(storage: str, size: int) -> Iterator[Figure]:
    """Each figure but that of `load` is the median of some rounds."""
    workloads = Workloads(RoadMap.open(storage))
    stored = commutes(workloads.random(size, seed=1), flex_s=600)
    bodies = encoded(requests(workloads.random(_BACKLOG, seed=2), departure=PEAK))
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        file = write_trips(Path(folder, "commutes.jsonl"), stored)
        lines = file.read_bytes().splitlines()
        with LocalCluster(storage, Path(folder, "data")) as cluster:
            command = [sys.executable, "-m", "ridematch_cli", "load", file, "--url", cluster.url]
            began = time.perf_counter()
            subprocess.run(command, check=True, stdout=sys.stderr)
            wait_for_offers(cluster, size)
            yield Figure(
                "Seconds to `load` them, until they match", time.perf_counter() - began, ""
            )
            yield from _over_http(cluster, bodies)
            yield from _as_jobs(cluster, [*map(json.loads, lines[:_BACKLOG])], bodies)


def _over_http(cluster: LocalCluster, bodies: Sequence[bytes]) -> Iterator[Figure]:
    call(cluster, bodies, max(_CALLERS), _CALLING_S)
    for callers in _CALLERS:
        rounds = [call(cluster, bodies, callers, _CALLING_S) for _ in range(_ROUNDS)]
        middle = sorted(rounds, key=lambda traffic: traffic.per_s)[_ROUNDS // 2]
        cpu = ", ".join(f"{kind} {ms(middle.cpu_s[kind])}" for kind in KINDS)
        yield Figure(f"HTTP matches a second, callers: {callers}", middle.per_s, f"CPU: {cpu}")


def _as_jobs(
    cluster: LocalCluster, offers: Sequence[dict], bodies: Sequence[bytes]
) -> Iterator[Figure]:
    new = [offer | {"id": f"job {offer['id']}"} for offer in offers]
    backlogs = {
        "add": new,
        "remove": [offer["id"] for offer in new],
        "match": [*map(json.loads, bodies)],
    }
    rounds = [[_drain(cluster, *backlog) for backlog in backlogs.items()] for _ in range(3)]
    for function, rates in zip(backlogs, zip(*rounds, strict=True), strict=True):
        yield Figure(f"RQ `{function}` jobs a second", statistics.median(rates), "")


def _drain(cluster: LocalCluster, function: str, arguments: Sequence[object]) -> float:
    """Jobs a second. They are enqueued under another name, and become a backlog in one step."""
    with redis.Redis.from_url(cluster.redis_url, socket_timeout=60) as store:
        queue = rq.Queue("backlog", connection=store, serializer=msgpack)
        calls = [rq.Queue.prepare_data(f"ridematch.{function}", [each]) for each in arguments]
        jobs, key = queue.enqueue_many(calls), rq.Queue("ridematch", connection=store).key
        began = time.perf_counter()
        store.rename(queue.key, key)
        while store.llen(key):
            time.sleep(0.01)
        took = time.perf_counter() - began
        assert all(job.get_status() == "finished" for job in jobs), "some jobs failed"
    return len(jobs) / took
