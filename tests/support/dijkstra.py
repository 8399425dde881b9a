"""Times between places by plain Dijkstra on a map's roads, with no hierarchy."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ridematch import Place, RoadMap
from ridematch.maps.road_map import MovingPlace
from ridematch.routing.network import FIRST_ARC, FORWARD_TIME, ROAD_END
from ridematch.routing.snapping import snap_as

Spot = tuple[int, int]


class PlainRouter:
    """A spot is a snapped place: a road and a position on it. Times are tenths of a second."""

    def __init__(self, roads: RoadMap) -> None:
        self._map = roads
        self._table, self._arcs = roads.roads.roads, roads.roads.arcs
        road = np.repeat(np.arange(len(self._table) - 1), np.diff(self._table[:, FIRST_ARC]))
        tail, head, backward = self._arcs.T
        times = self._table[road, FORWARD_TIME + backward]
        fastest_first = np.argsort(times, kind="stable")
        nodes = len(roads.hierarchy.up.first_out) - 1
        pairs = tail.astype(np.int64) * nodes + head
        kept = fastest_first[np.unique(pairs[fastest_first], return_index=True)[1]]
        self.matrix = csr_array((times[kept], (tail[kept], head[kept])), shape=(nodes, nodes))
        self._from_node = lru_cache(max(8, 20_000_000 // nodes))(
            lambda node: dijkstra(self.matrix, indices=node)
        )

    def spot(self, place: Place) -> Spot:
        lat, lon, is_moving = float(place.lat), float(place.lon), isinstance(place, MovingPlace)
        road, position, _, _ = snap_as(self._map.grid, lat, lon, self._map.snap_radius_m, is_moving)
        assert road >= 0, f"{place} is off the map"
        return road, position

    def time(self, start: Place, end: Place) -> int | None:
        """None if no route leads there."""
        return self.time_between_spots(self.spot(start), self.spot(end))

    def time_between_spots(self, start: Spot, end: Spot) -> int | None:
        times = [
            before + self._from_node(first)[last] + after
            for first, before in self.ends(start, leaving=True)
            for last, after in self.ends(end, leaving=False)
        ]
        if start == end:
            times.append(0)
        elif start[0] == end[0]:
            backward = int(end[1] < start[1])
            if backward in self._arcs_of(start[0])[:, 2]:
                times.append(self.time_to(end, backward) - self.time_to(start, backward))
        return int(min(times)) if np.isfinite(min(times)) else None

    def ends(self, spot: Spot, *, leaving: bool) -> list[tuple[int, int]]:
        """The nodes by which a spot is left (or reached), and the time to (or from) each."""
        road, position = spot
        ends = []
        for tail, head, backward in self._arcs_of(road).tolist():
            whole, before = int(self._table[road, backward]), self.time_to(spot, backward)
            if position in (0, ROAD_END):
                ends.append((tail if (position == 0) != backward else head, 0))
            else:
                ends.append((head, whole - before) if leaving else (tail, before))
        return ends

    def _arcs_of(self, road: int) -> np.ndarray:
        return self._arcs[self._table[road, FIRST_ARC] : self._table[road + 1, FIRST_ARC]]

    def time_to(self, spot: Spot, backward: int) -> int:
        road, position = spot
        covered = ROAD_END - position if backward else position
        return int(self._table[road, FORWARD_TIME + backward]) * covered // ROAD_END
