"""A rider who wants to leave now, at the morning peak, when many of the cars are under way."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from benchmarks.speed.report import Figure, ms
from benchmarks.speed.targets import REQUESTS
from benchmarks.timing import interleaved
from benchmarks.workloads import Workloads, offers, requests
from ridematch import Offer, Request, RoadMap
from ridematch.runtime.jit import FloatArray
from ridematch_matcher import Matcher

# A Tuesday, far enough ahead for a cluster. Departures are spread normally around it.
PEAK, _SPREAD_S = datetime.fromisoformat("2038-03-16T08:15Z"), 2_400
_WEEKDAYS = {"weekdays": ["mon", "tue", "wed", "thu", "fri"], "timezone": "Europe/Lisbon"}


def commutes(trips: FloatArray, flex_s: float) -> Iterator[Offer]:
    """Timed offers, of which three in five repeat, with prices, attributes and data."""
    chance = np.random.default_rng(8)
    for number, late_s in enumerate(chance.normal(0, _SPREAD_S, len(trips)).round().tolist()):
        repeats = number % 5 < 3
        yield from offers(
            trips[number : number + 1],
            number,
            departure=PEAK + timedelta(-14 * repeats, late_s),
            repeat=_WEEKDAYS if repeats else None,
            flex_s=flex_s,
            cost_per_hour=12,
            attributes={"smoking": number % 7 == 0},
            data={"car": f"car {number}"},
        )


def leaving_now(roads: RoadMap, size: int) -> Iterator[Figure]:
    """Time matches at the peak against the day before, for drivers with and without flex."""
    workloads = Workloads(roads)
    asked = requests(workloads.random(REQUESTS, seed=2), departure=PEAK)
    for flex_s in (0, 600):
        matcher = Matcher(roads)
        matcher.add_many(commutes(workloads.random(size, seed=1), flex_s))

        def match(now: datetime, request: Request, matcher: Matcher = matcher) -> object:
            return matcher.match(request, now)

        moments = {"now": PEAK, "before": PEAK - timedelta(1)}
        times = interleaved({name: partial(match, at) for name, at in moments.items()}, asked, 15)
        found = [m for request in asked for m in matcher.match(request, PEAK).matches]
        under_way = sum(bool(m.leave_at and m.leave_at < PEAK) for m in found) / len(found)
        detail = f"{ms(times['now'])} ÷ {ms(times['before'])}; {under_way:.0%} of matches under way"
        what = f'"Leave now" ÷ the same request the day before, drivers\' flex {flex_s} s'
        yield Figure(what, times["now"] / times["before"], detail, at_most=2)
