"""A real cluster for each side. Both are up, and one at a time is at work."""

import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count, islice
from pathlib import Path

import msgpack
import psutil
import redis
import rq

from benchmarks.chaos.faults import kill, wait_for
from benchmarks.http_callers import KINDS, call, encoded, wait_for_offers
from benchmarks.release.library import germany
from benchmarks.release.sides import Side, in_turns, released_map, sides
from benchmarks.speed.present import PEAK, commutes
from benchmarks.speed.report import Figure, ms
from benchmarks.timing import seconds
from benchmarks.workloads import Workloads, offers, requests, write_trips
from ridematch import Offer, RoadMap
from ridematch.store.redis import keys
from ridematch_cli.local import LocalCluster

_CALLERS, _CALLING_S, _ROUNDS = 64, 3, 5
_BACKLOG = 3_000


@contextmanager
def _cluster(side: Side, storage: Path) -> Iterator[LocalCluster]:
    environment = {"PYTHONPATH": side.environment["PYTHONPATH"]}
    with (
        tempfile.TemporaryDirectory(prefix="ridematch-") as folder,
        LocalCluster(storage, folder, environment=environment) as cluster,
    ):
        yield cluster


def _load(side: Side, cluster: LocalCluster, file: Path, size: int) -> tuple[float, float]:
    """The seconds until all offers match, and the most MiB that the command had."""
    began, peak = time.perf_counter(), 0
    command = side.command("load", file, "--url", cluster.url)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, env=side.environment, **quiet) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
    assert process.returncode == 0, f"{side.name} could not load {file}"
    wait_for_offers(cluster, size)
    return time.perf_counter() - began, peak / 2**20


class City:
    """The commutes of one city, in a file and as bodies."""

    def __init__(self, source: Path, folder: Path, size: int) -> None:
        self._storage, self._size, self._folder = released_map(source), size, folder
        workloads = Workloads(RoadMap.open(self._storage))
        self._trips = workloads.random(size, seed=1)
        self._file = write_trips(folder / "commutes.jsonl", commutes(self._trips, flex_s=600))
        riders = requests(workloads.random(_BACKLOG, seed=2), departure=PEAK)
        self._bodies = encoded(riders)

    def loading(self) -> Iterator[Figure]:
        def measure(side: Side, file: Path = self._file, size: int = self._size) -> list[float]:
            with _cluster(side, self._storage) as cluster:
                return [*_load(side, cluster, file, size)]

        (old, _), (new, peak) = in_turns(sides(), measure, 2)
        what = f"`ridematch load` of {self._size:,} commutes, until they match"
        yield Figure(what, old / new, f"{old:.1f} s ÷ {new:.1f} s", at_least=3)
        fewer = commutes(self._trips[: (tenth := self._size // 10)], flex_s=600)
        _, least = measure(sides()[1], write_trips(self._folder / "fewer.jsonl", fewer), tenth)
        what = "Its peak memory ÷ that for a tenth of the file"
        yield Figure(what, peak / least, f"{peak:.0f} MiB ÷ {least:.0f} MiB")

    def serving(self, parts: Sequence[str]) -> Iterator[Figure]:
        with ExitStack() as stack:
            clusters = [stack.enter_context(_cluster(side, self._storage)) for side in sides()]
            for side, cluster in zip(sides(), clusters, strict=True):
                _load(side, cluster, self._file, self._size)
            if "jobs" in parts:
                yield from self._jobs(clusters)
            for shards in (1, 4) if "http" in parts else ():
                for cluster in clusters:
                    cluster.scale(shards=shards)
                yield from self._over_http(clusters, shards)

    def _over_http(self, clusters: Sequence[LocalCluster], shards: int) -> Iterator[Figure]:
        def measure(callers: int, cluster: LocalCluster) -> list[float]:
            traffic = call(cluster, self._bodies, callers, _CALLING_S)
            return [traffic.per_s, *(traffic.cpu_s[kind] for kind in KINDS)]

        for cluster in clusters:
            call(cluster, self._bodies, _CALLERS, _CALLING_S)
        for callers, target in (_CALLERS, 3), (1, 1):
            old, new = in_turns(clusters, partial(measure, callers), _ROUNDS)
            costs = zip(KINDS, old[1:], new[1:], strict=True)
            cpu = ", ".join(
                f"{kind} {ms(after)} (was {ms(before)})" for kind, before, after in costs
            )
            what = f"HTTP matches a second: callers {callers}, shards {shards}"
            detail = f"{new[0]:,.0f} ÷ {old[0]:,.0f}; CPU a match: {cpu}"
            yield Figure(what, new[0] / old[0], detail, at_least=target)

    def _jobs(self, clusters: Sequence[LocalCluster]) -> Iterator[Figure]:
        riders, rounds = [*map(json.loads, self._bodies)], count()
        drivers = [_document(offer) for offer in commutes(self._trips[:_BACKLOG], flex_s=600)]

        def adds(cluster: LocalCluster) -> float:
            new = [driver | {"id": f"job {next(rounds)}"} for driver in drivers]
            per_s = _drained(cluster, "add", new)
            _drained(cluster, "remove", [driver["id"] for driver in new])
            return per_s

        for name, measure, target in (
            ("add", adds, 4),
            ("match", partial(_drained, function="match", arguments=riders), 3),
        ):
            old, new = in_turns(clusters, measure, 3)
            detail = f"{new:,.0f} ÷ {old:,.0f}"
            yield Figure(f"RQ jobs a second: `{name}`", new / old, detail, at_least=target)


def _document(offer: Offer) -> dict:
    return offer.model_dump(mode="json", exclude_defaults=True)


def _drained(cluster: LocalCluster, function: str, arguments: Sequence[object]) -> float:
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


def restarting(size: int) -> Iterator[Figure]:
    """The offers are written straight into Redis, as the release stores them, to save minutes."""
    storage, workloads = germany()
    trips = workloads.scattered(size, seed=1)
    asked = requests(workloads.scattered(20, seed=2))
    bodies = [request.model_dump(mode="json", exclude_unset=True) for request in asked]
    late = [_document(offer) for offer in offers(workloads.scattered(1_000, seed=3), first=size)]

    def restart(cluster: LocalCluster) -> float:
        with cluster.client() as client:
            change = {"seats": next(seats)}
            client.call("POST", "/v1/offers", json=[offer | change for offer in late])
            before = client.call("POST", "/v1/matches/batch", json=bodies)
            took = seconds(lambda: _restart(cluster))
            assert client.call("POST", "/v1/matches/batch", json=bodies) == before
        return took

    with ExitStack() as stack:
        clusters = [stack.enter_context(_cluster(side, storage)) for side in sides()]
        for cluster in clusters:
            _store_directly(cluster, offers(trips))
        cold = [seconds(partial(_restart, cluster)) for cluster in clusters]
        wait_for("a snapshot", lambda: any(clusters[1].folder.snapshots.glob("*.snapshot")))
        seats = count(1)
        old = restart(clusters[0])
        new = statistics.median(restart(clusters[1]) for _ in range(3))
    old = (old + cold[0]) / 2
    what = f"A killed matcher of {size:,} scattered offers serves again"
    yield Figure(what, old / new, f"{old:.1f} s ÷ {new:.1f} s", at_least=10)
    yield Figure("The same with no snapshot", old / cold[1], f"{old:.1f} s ÷ {cold[1]:.1f} s")


def _restart(cluster: LocalCluster) -> None:
    kill(cluster, "matcher-0of1-0")
    cluster.wait_until_ready(None)


def _store_directly(cluster: LocalCluster, stored: Iterator[Offer]) -> None:
    with redis.Redis.from_url(cluster.redis_url, socket_timeout=60) as store:
        while batch := list(islice(stored, 10_000)):
            pipeline = store.pipeline(transaction=False)
            for offer in batch:
                record = msgpack.packb({"format": 1, "offer": _document(offer)})
                pipeline.hset(f"{keys.OFFERS.slots}{keys.slot_of(offer.id)}", offer.id, record)
            pipeline.hincrby(keys.COUNTS, "offers", len(batch))
            pipeline.execute()
