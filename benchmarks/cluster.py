"""A million offers in a real cluster: `python -m benchmarks.cluster`.

It prints the tables of docs/operations.md. Measuring at several shards and then at one splits
each component's cost into a fixed part and a part that grows, which is what sizing needs.
"""

import argparse
import asyncio
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import redis

from benchmarks import country
from benchmarks.chaos.faults import kill
from benchmarks.workloads import Workloads, requests
from ridematch import RoadMap
from ridematch.store import keys
from ridematch_cli.console import Stages, counted
from ridematch_cli.local import LocalCluster
from ridematch_cli.local.programs import KINDS, kind_of
from ridematch_cli.map_sources import storage_for

_REQUESTS = 5_000
_CALLERS = 16
_PLANNED_OFFERS = 100_000_000
_PLANNED_SHARDS = (100, 20)
_PLANNED_RATE = 1_000


class Traffic(NamedTuple):
    """Callers who each send their next match as soon as they have an answer."""

    per_s: float
    p50_s: float
    p99_s: float
    cpu_s: dict[str, float]
    """For one match, by kind of process; the matchers' is their sum."""


class Shape(NamedTuple):
    """What one shard count measured."""

    shards: int
    alone: Traffic
    busy: Traffic
    index_bytes: int
    resident_bytes: int
    restart_s: float


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster")
    parser.add_argument("--offers", type=int, default=1_000_000)
    parser.add_argument("--shards", type=int, default=4, choices=range(2, 17), metavar="2..16")
    parser.add_argument("--seconds", type=float, default=20, help="of each kind of traffic")
    parser.add_argument("--full", action="store_true", help="take the full generated Germany")
    parser.add_argument("--map", help="or an OSM file or a storage")
    given = parser.parse_args()
    junctions = country.FULL if given.full else country.MILLION
    storage = storage_for(given.map) if given.map else country.storage(junctions)
    workloads = Workloads(RoadMap.open(storage), None if given.map else country.towns())
    riders = requests(workloads.perturbed(_REQUESTS, 2))
    bodies = [rider.model_dump_json(exclude_unset=True).encode() for rider in riders]
    print(
        f"{counted(given.offers, 'offer')} on {given.map or country.name(junctions)}; every process"
        f" and the callers share {counted(os.cpu_count() or 1, 'core')} ({platform.machine()}).\n"
    )
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        file = _write(Path(folder) / "offers.csv", workloads.perturbed(given.offers, 1))
        with LocalCluster(storage, Path(folder) / "data", shards=given.shards) as cluster:
            redis_bytes = _report_load(cluster, file, given.offers)
            many = _measure(cluster, bodies, given.seconds)
            cluster.scale(shards=1)
            one = _measure(cluster, bodies, given.seconds)
    _report_shapes(many, one)
    _report_sizing(many, one, given.offers, redis_bytes)


def _write(path: Path, ends: np.ndarray) -> Path:
    header = "id,origin_lat,origin_lon,destination_lat,destination_lon"
    rows = np.column_stack([np.arange(len(ends)), ends])
    np.savetxt(path, rows, "o%d,%.7f,%.7f,%.7f,%.7f", header=header, comments="")
    return path


def _timed(stage: str, work: Callable[[], object]) -> float:
    with Stages() as stages:
        stages(stage)
        began = time.perf_counter()
        work()
        return time.perf_counter() - began


def _cpu_s(cluster: LocalCluster) -> Counter[str]:
    used: Counter[str] = Counter()
    for name, pid in cluster.pids().items():
        used[kind_of(name)] += sum(psutil.Process(pid).cpu_times()[:2])
    return used


def _wait_for_offers(cluster: LocalCluster, offers: int) -> None:
    with cluster.client() as client:
        while sum(worker["offers"] for worker in client.cluster()["workers"]) != offers:
            time.sleep(0.1)


def _report_load(cluster: LocalCluster, file: Path, offers: int) -> float:
    """Load and restart. Gives Redis's bytes for each offer, its stream of changes aside."""
    command = [sys.executable, "-m", "ridematch_cli", "load", file, "--url", cluster.url]
    before, began = _cpu_s(cluster), time.perf_counter()
    subprocess.run(command, check=True, stdout=sys.stderr)
    _wait_for_offers(cluster, offers)
    load_s, used = time.perf_counter() - began, _cpu_s(cluster) - before
    with redis.Redis.from_url(cluster.redis_url, socket_timeout=60) as store:
        total = store.info("memory")["used_memory"]
        stream = store.memory_usage(keys.CHANGES, samples=0)
    cluster.stop()
    restart_s = _timed("Restarting the cluster", cluster.start)
    _wait_for_offers(cluster, offers)
    _table(
        ("What", "Measured"),
        ("`ridematch load` of a CSV file, until every offer matches", f"{load_s:.0f} s"),
        *(
            (f"CPU to store one offer: {kind}", f"{used[kind] / offers * 1e6:.0f} µs")
            for kind in KINDS
        ),
        ("Start of the whole cluster from Redis's files", f"{restart_s:.0f} s"),
        ("Redis's memory; of that, the stream of changes", f"{_mib(total)}; {_mib(stream)}"),
    )
    return (total - stream) / offers


def _measure(cluster: LocalCluster, bodies: Sequence[bytes], seconds: float) -> Shape:
    shards = cluster.description.shards
    with Stages() as stages:
        stages(f"Matching on {counted(shards, 'shard')}")
        _traffic(cluster, bodies, _CALLERS, seconds / 4)
        alone, busy = (_traffic(cluster, bodies, callers, seconds) for callers in (1, _CALLERS))
    with cluster.client() as client:
        workers = client.cluster()["workers"]
    memory = (sum(worker[name] for worker in workers) for name in ("memory_bytes", "rss_bytes"))
    kill(cluster, f"matcher-0of{shards}-0")
    restart_s = _timed("Restarting a matcher", lambda: cluster.wait_until_ready(None))
    return Shape(shards, alone, busy, *memory, restart_s)


def _traffic(
    cluster: LocalCluster, bodies: Sequence[bytes], callers: int, seconds: float
) -> Traffic:
    port, waits = int(cluster.url.rpartition(":")[2]), []
    turns = cycle(bodies)

    async def call_together() -> None:
        until = time.perf_counter() + seconds
        await asyncio.gather(*(_keep_matching(port, turns, until, waits) for _ in range(callers)))

    before, began = _cpu_s(cluster), time.perf_counter()
    asyncio.run(call_together())
    elapsed, used = time.perf_counter() - began, _cpu_s(cluster) - before
    cpu_s = {kind: used[kind] / len(waits) for kind in KINDS}
    return Traffic(len(waits) / elapsed, *np.percentile(waits, (50, 99)), cpu_s)


async def _keep_matching(
    port: int, bodies: Iterator[bytes], until: float, waits: list[float]
) -> None:
    """Plain HTTP on one connection: a library's client would cost as much CPU as the gateway."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    start = b"POST /v1/matches HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    while (began := time.perf_counter()) < until:
        body = next(bodies)
        writer.write(b"%bContent-Length: %d\r\n\r\n%b" % (start, len(body), body))
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        answer = await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        if head.split()[1] != b"200":
            raise RuntimeError(f"a match failed: {answer.decode()}")
        waits.append(time.perf_counter() - began)
    writer.close()


def _report_shapes(*shapes: Shape) -> None:
    def row(name: str, cell: Callable[[Shape], str]) -> tuple[str, ...]:
        return name, *map(cell, shapes)

    _table(
        row("Best ten over HTTP", lambda s: counted(s.shards, "shard")),
        row("One caller: p50, p99", lambda s: f"{_ms(s.alone.p50_s)}, {_ms(s.alone.p99_s)}"),
        row(f"{_CALLERS} callers: p50, p99", lambda s: f"{_ms(s.busy.p50_s)}, {_ms(s.busy.p99_s)}"),
        row(f"{_CALLERS} callers: matches a second", lambda s: f"{s.busy.per_s:,.0f}"),
        row("CPU per match: all matchers", lambda s: _ms(s.busy.cpu_s["matcher"])),
        row("CPU per match: gateway", lambda s: _ms(s.busy.cpu_s["gateway"])),
        row("CPU per match: Redis", lambda s: _ms(s.busy.cpu_s["redis"])),
        row(
            "All matchers: index, resident",
            lambda s: f"{_mib(s.index_bytes)}, {_mib(s.resident_bytes)}",
        ),
        row("A killed matcher serves again after", lambda s: f"{s.restart_s:.0f} s"),
    )


def _report_sizing(many: Shape, one: Shape, offers: int, redis_bytes: float) -> None:
    """Extend the straight line through the two measured shapes. It never slopes down."""

    def by_shards(kind: str, shards: int) -> float:
        slope = max(0, many.busy.cpu_s[kind] - one.busy.cpu_s[kind]) / (many.shards - 1)
        return many.busy.cpu_s[kind] + slope * (shards - many.shards)

    def by_size(small: float, large: float, shards: int) -> float:
        slope = max(0, large - small) / (offers - offers / many.shards)
        return large + slope * (_PLANNED_OFFERS / shards - offers)

    def matcher_s(shards: int) -> float:
        return by_size(many.busy.cpu_s["matcher"] / many.shards, one.busy.cpu_s["matcher"], shards)

    def row(name: str, cell: Callable[[int], str]) -> tuple[str, ...]:
        return name, *map(cell, _PLANNED_SHARDS)

    at_rate = f"Busy cores at {_PLANNED_RATE:,} matches a second"
    _table(
        row(f"{_PLANNED_OFFERS:,} offers", lambda n: counted(n, "shard")),
        row("Index of one matcher", lambda n: _gib(one.index_bytes / offers * _PLANNED_OFFERS / n)),
        row(
            "Restart of one matcher", lambda n: f"{by_size(many.restart_s, one.restart_s, n):.0f} s"
        ),
        row("Redis's memory", lambda _: _gib(redis_bytes * _PLANNED_OFFERS)),
        row("Matches a second: one replica of each shard", lambda n: f"{1 / matcher_s(n):,.0f}"),
        row("Matches a second: one gateway", lambda n: f"{1 / by_shards('gateway', n):,.0f}"),
        row("Matches a second: Redis", lambda n: f"{1 / by_shards('redis', n):,.0f}"),
        row(f"{at_rate}: matchers", lambda n: f"{_PLANNED_RATE * n * matcher_s(n):.0f}"),
        row(f"{at_rate}: gateways", lambda n: f"{_PLANNED_RATE * by_shards('gateway', n):.1f}"),
        row(f"{at_rate}: Redis", lambda n: f"{_PLANNED_RATE * by_shards('redis', n):.1f}"),
    )


def _table(header: Sequence[str], *rows: Sequence[str]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.2f} ms"


def _mib(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


def _gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"


if __name__ == "__main__":
    main()
