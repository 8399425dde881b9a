"""The library on each workload, with the same map, offers and requests on both sides."""

import json
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import country
from benchmarks.release.sides import in_turns, released_map, sides
from benchmarks.speed import hard_cases
from benchmarks.speed.present import PEAK, commutes
from benchmarks.speed.report import Figure, ms
from benchmarks.speed.targets import REQUESTS
from benchmarks.workloads import Workloads, offers, requests, write_trips
from ridematch import Offer, Request, RoadMap

# A 99th percentile needs more requests than a mean does.
_SCATTERED_REQUESTS = 1_000
_ROUNDS, _CHANGES = 9, 2_000


class Libraries(ExitStack):
    """A contender for each side."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        command = [sys.executable, "-P", str(Path(__file__).with_name("contender.py"))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self._processes = [
            self.enter_context(subprocess.Popen(command, env=side.environment, **pipes))
            for side in sides()
        ]

    def both(self, *call: object) -> list[Any]:
        """Side by side, for what is not timed."""
        for process in self._processes:
            print(json.dumps(call), file=process.stdin)
        return [json.loads(process.stdout.readline()) for process in self._processes]

    def load(self, storage: Path, stored: Iterable[Offer]) -> list[int]:
        file = write_trips(self.folder / "offers.jsonl", stored)
        return self.both("load", str(storage), str(file))

    def timed(self, *call: object) -> list[Any]:
        def measure(process: subprocess.Popen) -> Any:
            print(json.dumps(call), file=process.stdin)
            return json.loads(process.stdout.readline())

        return in_turns(self._processes, measure, _ROUNDS)

    def matches(self, asked: Sequence[Request], now: datetime | None = None) -> list[np.ndarray]:
        """Each side's time for each request, once their answers are seen to agree."""
        bodies = [request.model_dump(mode="json", exclude_unset=True) for request in asked]
        old, new = self.both("ask", bodies, now and now.isoformat())
        assert old == new, f"{sum(map(list.__ne__, old, new))} answers differ from the release's"
        return self.timed("match")

    def compare(self, what: str, asked: Sequence[Request], now: datetime | None = None) -> Figure:
        return faster(what, *map(np.mean, self.matches(asked, now)))


def faster(what: str, old_s: float, new_s: float, target: float = 1) -> Figure:
    return Figure(what, old_s / new_s, f"{ms(old_s)} ÷ {ms(new_s)}", at_least=target)


def germany() -> tuple[Path, Workloads]:
    storage = released_map(country.osm_file())
    return storage, Workloads(RoadMap.open(storage), country.towns())


def scattered(libraries: Libraries, size: int) -> Iterator[Figure]:
    storage, workloads = germany()
    memory = libraries.load(storage, offers(workloads.scattered(size, seed=1)))
    times = libraries.matches(requests(workloads.scattered(_SCATTERED_REQUESTS, seed=2)))
    yield faster(f"{size:,} scattered offers: mean", *map(np.mean, times), 3)
    yield faster("The 99th percentile", *np.percentile(times, 99, axis=1), 3)
    old, new = (used / 2**20 * 100_000 / size for used in memory)
    yield Figure("MiB per 100,000", new, f"the release has {old:.0f}", at_most=80)


def ordinary(libraries: Libraries, size: int, city: Path | None) -> Iterator[Figure]:
    """The workloads of `make bench` that the release can run."""
    storage, workloads = germany()
    trips, riders = workloads.perturbed(size, seed=1), workloads.perturbed(REQUESTS, seed=2)
    for count in size // 10, size:
        libraries.load(storage, offers(trips[:count]))
        yield libraries.compare(f"{count:,} perturbed offers", requests(riders))
        yield faster("The same by `match_many`", *libraries.timed("match_many"))
        yield faster("One add and one remove", *libraries.timed("add_and_remove", _CHANGES))
    yield faster("`add_many`", *libraries.timed("add_many", min(size, 10 * _CHANGES)))
    yield libraries.compare("No ε", requests(riders, epsilon=None))
    yield libraries.compare("The best 100", requests(riders, limit=100))
    with (file := libraries.folder / "riders.jsonl").open("w") as lines:
        for offer_id, tries in hard_cases.nearby_riders(trips):
            print(json.dumps([offer_id, tries.round(5).tolist()]), file=lines)
    libraries.both("book", str(file))
    yield libraries.compare("One offer in five with a booking", requests(riders))

    for what, draw in ("Town to town", workloads.unperturbed), ("Random trips", workloads.random):
        libraries.load(storage, offers(draw(size, 1)))
        yield libraries.compare(what, requests(draw(REQUESTS, 2)))
    libraries.load(storage, map(hard_cases.with_company, enumerate(offers(trips))))
    for what, fields in (
        ("A rare requirement", {"requires": hard_cases.RARE}),
        ("The same with no ε", {"requires": hard_cases.RARE, "epsilon": None}),
        ("With a second value", {"requires": hard_cases.RARE_OR_UNHEARD, "epsilon": None}),
    ):
        yield libraries.compare(what, requests(riders, **fields))
    libraries.load(storage, (month := hard_cases.Month(workloads, size)).offers())
    for epsilon in 0.5, None:
        yield libraries.compare(f"A month of offers, ε = {epsilon or '∞'}", month.requests(epsilon))
    if city:
        yield from _in_a_city(libraries, released_map(city), size)


def _in_a_city(libraries: Libraries, storage: Path, size: int) -> Iterator[Figure]:
    workloads = Workloads(RoadMap.open(storage))
    trips, riders = workloads.random(size, seed=1), workloads.random(REQUESTS, seed=2)
    libraries.load(storage, offers(trips))
    yield libraries.compare("Random trips in a city", requests(riders))
    libraries.load(storage, commutes(trips[: size // 10], flex_s=600))
    asked = requests(riders, departure=PEAK)
    yield libraries.compare(f"{size // 10:,} commutes", asked, PEAK - timedelta(1))
