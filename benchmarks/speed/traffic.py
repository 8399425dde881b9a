"""Timed matches on a map with traffic, against the same on that map without."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from benchmarks.speed.present import PEAK, commutes
from benchmarks.speed.report import Figure, ms
from benchmarks.speed.targets import REQUESTS
from benchmarks.timing import interleaved
from benchmarks.workloads import Workloads, offers, requests, with_curve
from ridematch import Offer, Request, RoadMap
from ridematch.routing.paces import SLOTS
from ridematch_matcher import Matcher

# Hours of a weekday and their factors, in the shape of a city's day.
_DAY = (0, 5, 8.5, 10.5, 15, 18, 21, 24), (0.7, 0.65, 1.35, 1.05, 1.05, 1.3, 0.85, 0.7)


def with_city_traffic(roads: RoadMap) -> RoadMap:
    """Give a map a city's traffic, with a factor for every five minutes, which is the most work."""
    factors = np.interp(np.arange(SLOTS) / 12 % 24, *_DAY).tolist()
    return with_curve(roads, timezone="Europe/Lisbon", factors=factors)


def _compared(
    roads: RoadMap,
    stored: Callable[[], Iterable[Offer]],
    asked: Sequence[Request],
    moments: dict[str, datetime],
) -> Iterator[Figure]:
    matchers = {"with": Matcher(with_city_traffic(roads)), "without": Matcher(roads)}
    for matcher in matchers.values():
        matcher.add_many(stored())
    for what, now in moments.items():
        calls = {name: partial(matcher.match, now=now) for name, matcher in matchers.items()}
        times = interleaved(calls, asked, 11)
        detail = f"{ms(times['with'])} ÷ {ms(times['without'])}"
        yield Figure(what, times["with"] / times["without"], detail, at_most=1.5)


def in_a_city(roads: RoadMap, size: int) -> Iterator[Figure]:
    """Measure the cost of traffic among a city's commutes, at the morning peak."""
    workloads = Workloads(roads)
    asked = requests(workloads.random(REQUESTS, seed=2), departure=PEAK)
    for flex_s in (0, 600):
        stored = partial(commutes, workloads.random(size, seed=1), flex_s)
        what = f"{size:,} commutes, drivers' flex {flex_s} s"
        moments = {f"{what}, the day before": PEAK - timedelta(1), f'{what}, "leave now"': PEAK}
        yield from _compared(roads, stored, asked, moments)


def between_towns(roads: RoadMap, workloads: Workloads, size: int) -> Iterator[Figure]:
    """Measure the cost of traffic between towns, with trips at random times of one day."""
    chance, trips = np.random.default_rng(6), workloads.perturbed(size, seed=1)
    hours = chance.uniform(-8, 16, size + REQUESTS).round(2).tolist()
    times = [PEAK + timedelta(hours=hour) for hour in hours]

    def stored() -> Iterator[Offer]:
        for row in range(size):
            yield from offers(trips[row : row + 1], row, departure=times[row], flex_s=900)

    riders = zip(workloads.perturbed(REQUESTS, seed=2)[:, None], times[size:], strict=True)
    asked = [requests(trip, departure=wish)[0] for trip, wish in riders]
    moments = {f"{size:,} offers between towns": PEAK - timedelta(1)}
    yield from _compared(roads, stored, asked, moments)
