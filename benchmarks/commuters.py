"""Generated morning commutes on any city's map: from homes all over it to work near its centre."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from benchmarks.workloads import spans_m
from ridematch import Offer, Request, RoadMap

PEAK, _SPREAD_S = datetime.fromisoformat("2030-01-07T08:00Z"), 3_600
WALK_S = 600
# Each driver allows five minutes of detour, and leaves up to ten minutes earlier or later.
_DRIVER = {"max_detour_s": 300, "flex_s": 600}
_PLACES, _SHORTEST_M = 40_000, 3_000
# Workplaces thin out from the centre, with this share of the homes' mean distance as the scale.
_WORK_SCALE = 0.4


class Commuters:
    """Generates commuters. Their homes lie on random roads, so most are in side streets."""

    def __init__(self, roads: RoadMap) -> None:
        self._places = roads.random_places(_PLACES, seed=0)
        self._degrees = np.array([(place.lat, place.lon) for place in self._places])
        out = spans_m(self._degrees, np.median(self._degrees, axis=0))
        pull = np.exp(-out / (_WORK_SCALE * out.mean()))
        self._work_shares = pull / pull.sum()
        self._shortest_m = min(_SHORTEST_M, out.mean())

    def offers(self, count: int, seed: int = 1) -> list[Offer]:
        trips = enumerate(self._trips(count, seed))
        return [Offer(id=f"driver-{number}", **trip, **_DRIVER) for number, trip in trips]

    def requests(self, count: int, seed: int = 2) -> list[Request]:
        """Make riders who set no epsilon, so that only the drivers' budgets bound a detour."""
        return [Request(**trip, epsilon=None) for trip in self._trips(count, seed)]

    def _trips(self, count: int, seed: int) -> list[dict[str, Any]]:
        chance, trips = np.random.default_rng(seed), []
        while len(trips) < count:
            homes = chance.integers(_PLACES, size=count)
            works = chance.choice(_PLACES, count, p=self._work_shares)
            is_far = spans_m(self._degrees[homes], self._degrees[works]) >= self._shortest_m
            minutes = (chance.normal(0, _SPREAD_S, count) // 60).tolist()
            trips += [
                {
                    "origin": self._places[homes[row]],
                    "destination": self._places[works[row]],
                    "departure": PEAK + timedelta(minutes=minutes[row]),
                }
                for row in np.flatnonzero(is_far)
            ]
        return trips[:count]
