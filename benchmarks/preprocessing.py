"""Preprocessing against RoutingKit: `python -m benchmarks.preprocessing [--full]`.

We start from the .osm.pbf and end with a published map. The peer, routingkit-cch (RoutingKit's
customisable hierarchy through its Python binding), starts from our finished graph as lists, and
orders and customises it. Each runs in a process of its own, and our kernels are already compiled.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from routingkit_cch import CCHQuery

from benchmarks import country, peer
from benchmarks.markdown import print_table
from benchmarks.node_times import times_between
from benchmarks.timing import peak_bytes
from ridematch import RoadMap
from ridematch_cli.console import Stages
from ridematch_preprocess import generate_region, preprocess

MOST_GIB = 6
_CHECKED_PAIRS = 200


class Cost(NamedTuple):
    """What one preprocessing took: seconds on the clock and on all cores, and peak memory."""

    wall_s: float
    cpu_s: float
    peak_gib: float


class _Stopwatch:
    def __init__(self) -> None:
        self._started = time.perf_counter(), time.process_time()

    def stop(self) -> Cost:
        wall, cpu = self._started
        return Cost(time.perf_counter() - wall, time.process_time() - cpu, peak_bytes() / 2**30)


def _ours(source: Path, folder: Path) -> Cost:
    generate_region(folder / "warm-up.osm.pbf")
    preprocess(folder / "warm-up.osm.pbf", folder / "warm-up")
    with Stages() as stages:
        watch = _Stopwatch()
        preprocess(source, folder / "storage", progress=stages)
        return watch.stop()


def _peer(folder: Path) -> Cost:
    roads = RoadMap.open(folder / "storage")
    graph, number = peer.by_place(peer.ready_graph(roads))

    watch = _Stopwatch()
    metric = peer.build(graph)
    cost = watch.stop()

    query = CCHQuery(metric)
    pairs = np.random.default_rng(1).integers(len(number), size=(_CHECKED_PAIRS, 2))
    theirs = [query.run(*number[pair].tolist()).distance for pair in pairs]
    if theirs != times_between(roads, pairs):
        raise SystemExit("the peer's times differ from ours")
    return cost


def _apart(work: Callable[..., Cost], *paths: Path) -> Cost:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *paths).result()


def measure(source: int | Path = country.MILLION) -> dict[str, float]:
    """Time both on an OSM file, or on the generated Germany with this many junctions."""
    source = country.osm_file(source) if isinstance(source, int) else source
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        ours = _apart(_ours, source, Path(folder))
        with Stages() as stages:
            stages("the peer orders and customises the graph")
            theirs = _apart(_peer, Path(folder))
    peers = {f"peer_{name}": figure for name, figure in theirs._asdict().items()}
    return {**ours._asdict(), **peers, "times_faster": theirs.wall_s / ours.wall_s}


def main() -> None:
    """Print both costs, and how they compare with the targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="6.3 million junctions, not a million")
    parser.add_argument("--map", type=Path, help="an OSM file in place of the generated Germany")
    options = parser.parse_args()
    junctions = country.FULL if options.full else country.MILLION
    figures = measure(options.map or junctions)
    title = f"Preprocessing {options.map.name if options.map else country.name(junctions)}"
    sides = {
        "": "ridematch, from the file to a published map",
        "peer_": "routingkit-cch (Python binding), from the ready graph",
    }
    rows = [
        (name, *(f"{figures[prefix + field]:.2f}" for field in Cost._fields))
        for prefix, name in sides.items()
    ]
    print_table(title, ("", "seconds", "CPU seconds", "peak GiB"), rows)
    print(f"\nBoth give the same times between {_CHECKED_PAIRS} random pairs of nodes.")
    print(f"The peer takes {figures['times_faster']:.2f} times as long. Target: more than 1.")
    print(f"Our peak is {figures['peak_gib']:.2f} GiB. Target with --full: {MOST_GIB} GiB.")


if __name__ == "__main__":
    main()
