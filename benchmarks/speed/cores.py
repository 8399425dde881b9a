"""Measures what a second core gives to batches. Nothing else may run meanwhile."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.report import Figure, ms
from benchmarks.timing import interleaved
from benchmarks.workloads import Workloads, offers, requests
from ridematch import Offer, RoadMap
from ridematch_matcher import Matcher

_ADDED, _MATCHED = 50_000, 2_000


def on_two_cores(roads: RoadMap, workloads: Workloads, sizes: list[int]) -> Iterator[Figure]:
    def add(threads: int, batch: list[Offer]) -> None:
        Matcher(roads, threads=threads).add_many(batch)

    batch = list(offers(workloads.perturbed(_ADDED, seed=1)))
    times = interleaved({threads: partial(add, threads) for threads in (1, 2)}, [batch], rounds=3)
    yield _figure("`add_many`", times, _ADDED)
    del batch

    asked = requests(workloads.perturbed(_MATCHED, seed=2))
    trips = workloads.perturbed(max(sizes), seed=1)
    matchers = {threads: Matcher(roads, threads=threads) for threads in (1, 2)}
    for size in sorted(sizes):
        for matcher in matchers.values():
            matcher.add_many(offers(trips[len(matcher) : size], first=len(matcher)))
        times = interleaved({n: matcher.match_many for n, matcher in matchers.items()}, [asked])
        yield _figure(f"`match_many` among {size:,} offers", times, _MATCHED)


def _figure(what: str, times: dict, count: int) -> Figure:
    detail = f"{ms(times[1] / count)} ÷ {ms(times[2] / count)} each"
    return Figure(f"{what}, one core ÷ two", times[1] / times[2], detail, at_least=1.6)
