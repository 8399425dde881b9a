"""A map's walking network with its meeting points, for Python callers."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.names.formatting import point_name
from ridematch.maps.names.name_arrays import Texts
from ridematch.maps.path_geometry import line_string
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Place
from ridematch.model.results import Route
from ridematch.routing.sphere import DEGREE
from ridematch.routing.stored_arrays import frozen, stored
from ridematch.routing.walking.search import LONGEST_WALK, WalkScratch, find_near, new_scratch
from ridematch.routing.walking.tracing import trace
from ridematch.routing.walking.walk_network import TENTHS_PER_METRE, network_from_arrays
from ridematch.runtime.jit import IntArray, unchecked
from ridematch.runtime.pools import Pool

_NAMES_KEPT = 1 << 14
# A walk to draw is first looked for within this many tenths, and then four times as far each time.
_FIRST_LIMIT = 6_000
_find_near = unchecked(find_near)


class Walkways:
    """Finds and names the meeting points near a door. Any number of threads may use it.

    `points` has a row for each meeting point, which starts with its latitude and longitude in
    units. `changes` has the numbers of the places to change cars, most important first. Times are
    tenths of a second.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], texts: Texts) -> None:
        self.network = network_from_arrays(arrays)
        self.points = self.network.vertices[: len(self.network.precedence)]
        self.changes, names = map(frozen, stored(arrays, "changes", "point_names"))
        points = self.points
        self._name = lru_cache(_NAMES_KEPT)(lambda n: point_name(texts, names, points, n))
        self._scratch = Pool(partial(new_scratch, self.network))

    def near(self, place: Place, max_walk: int, count: int) -> IntArray:
        """Give rows of (point, walk) for the best `count` meeting points within a walk."""
        scratch, rows = self._scratch.take(), np.empty((count, 2), np.int32)
        found = self._search(scratch, place, min(max_walk, LONGEST_WALK), rows)
        self._scratch.give(scratch)
        return rows[:found]

    def name(self, point: int) -> str:
        """Name a meeting point, so that a person can find it."""
        return self._name(point)

    def walk(self, place: Place, point: int) -> Route:
        """Find the shortest walk from a door to a meeting point, or raise `no_route`."""
        scratch, limit, no_rows = self._scratch.take(), _FIRST_LIMIT, np.empty((0, 2), np.int32)
        try:
            self._search(scratch, place, limit, no_rows)
            while not scratch.spare[point]:
                if limit == LONGEST_WALK:
                    raise InvalidInputError("no way leads there on foot", code="no_route")
                limit = min(4 * limit, LONGEST_WALK)
                self._search(scratch, place, limit, no_rows)
            tenths = limit + 1 - int(scratch.spare[point])
            walked = trace(self.network, scratch, limit, point)
        finally:
            self._scratch.give(scratch)
        line = np.concatenate([[(place.lon, place.lat)], walked[:, ::-1] / DEGREE])
        line[:, 0] -= 360 * np.trunc(line[:, 0] / np.nextafter(180, 360))
        return Route(
            duration_s=tenths / 10,
            distance_m=round(tenths / TENTHS_PER_METRE, 1),
            geometry=line_string(line),
        )

    def _search(self, scratch: WalkScratch, place: Place, max_walk: int, rows: IntArray) -> int:
        lat, lon = float(round(place.lat * DEGREE)), float(round(place.lon * DEGREE))
        return _find_near(self.network, scratch, lat, lon, int(max_walk), rows)
