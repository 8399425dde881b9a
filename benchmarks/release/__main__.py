"""Measure the working tree against the last release, in turns, and print that as Markdown."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import country
from benchmarks.release import clusters, library
from benchmarks.release.sides import RELEASE, Side, in_turns, sides
from benchmarks.speed.report import Figure, hardware, print_figures
from benchmarks.timing import seconds
from benchmarks.workloads import PORTO
from ridematch_cli.console import notice

_PARTS = "scattered", "ordinary", "http", "jobs", "load", "restart", "demo", "preprocess"


def _first_demo() -> Iterator[Figure]:
    def measure(side: Side) -> float:
        with tempfile.TemporaryDirectory(prefix="ridematch-") as cache:
            return seconds(lambda: side.run("demo", "--exit", RIDEMATCH_CACHE_DIR=cache))

    old, new = in_turns(sides(), measure, 2)
    what = "The demo with an empty cache ÷ the release's"
    yield Figure(what, new / old, f"{new:.0f} s ÷ {old:.0f} s", at_most=1.25)


def _preprocessing() -> Iterator[Figure]:
    def measure(side: Side) -> float:
        with tempfile.TemporaryDirectory(prefix="ridematch-") as storage:
            return seconds(lambda: side.run("preprocess", country.osm_file(), "--storage", storage))

    old, new = in_turns(sides(), measure, 3)
    what = "Preprocessing a million junctions ÷ the release's"
    yield Figure(what, new / old, f"{new:.1f} s ÷ {old:.1f} s", at_most=1.5)


def _figures(options: argparse.Namespace, folder: Path) -> Iterator[Figure]:
    only, size = options.only, options.offers
    city = options.city if options.city.exists() else None
    if city is None:
        notice("The city and its commutes are left out: name its OSM file with --city.")
    with library.Libraries(folder) as libraries:
        if "scattered" in only:
            yield from library.scattered(libraries, size)
        if "ordinary" in only:
            yield from library.ordinary(libraries, size, city)
    if city and {"http", "jobs", "load"}.intersection(only):
        commutes = clusters.City(city, folder, size // 10)
        if {"http", "jobs"}.intersection(only):
            yield from commutes.serving(only)
        if "load" in only:
            yield from commutes.loading()
    if "restart" in only:
        yield from clusters.restarting(size)
    if "demo" in only:
        yield from _first_demo()
    if "preprocess" in only:
        yield from _preprocessing()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--offers", type=int, default=1_000_000, help="a tenth as many commutes")
    parser.add_argument("--city", type=Path, default=PORTO, help="the commutes' OSM file")
    options = parser.parse_args()
    print(f"# ridematch against its release {RELEASE}\n\n{hardware()}")
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        print_figures("How many times as fast", _figures(options, Path(folder)))


if __name__ == "__main__":
    main()
