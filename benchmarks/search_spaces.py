"""The junctions of a place's unpacked search space, among which the paper moves a trip's ends."""

import numpy as np

from ridematch import RoadMap
from ridematch.routing.labels import Search, new_search, search_up
from ridematch.routing.network import HEAD, UNREACHABLE, WEIGHT, Arcs, Hierarchy
from ridematch.routing.paths import Middles
from ridematch.routing.snapping import FIRST_POINT, snap
from ridematch.runtime.jit import IntArray, LongArray, allocating_kernel


class SearchSpaces:
    def __init__(self, roads: RoadMap) -> None:
        self._map = roads
        self._search = new_search(roads.hierarchy)

    def points(self, lat: float, lon: float, reach_s: float, *, leaving: bool) -> LongArray:
        """The grid's points at the junctions within reach, on the way up from a place or down."""
        roads, search, hierarchy = self._map, self._search, self._map.hierarchy
        road, position, _, _ = snap(roads.grid, lat, lon, roads.snap_radius_m)
        arcs = hierarchy.up if leaving else hierarchy.down
        count = search_up(arcs, roads.roads, search, road, position, leaving, len(search.time))
        passed = _unpack(hierarchy, roads.middles, search, count, leaving, round(reach_s * 10))
        search.time[search.nodes[:count]] = UNREACHABLE
        at_end = (passed & 1) ^ leaving
        return roads.grid.shapes[(passed >> 1) + at_end, FIRST_POINT] - at_end


@allocating_kernel
def _arc_to(arcs: Arcs, node: int, head: int) -> int:
    arc = int(arcs.first_out[node])
    while arcs.arcs[arc, HEAD] != head:
        arc += 1
    return arc


@allocating_kernel
def _unpack(
    hierarchy: Hierarchy, middles: Middles, search: Search, count: int, leaving: bool, reach: int
) -> IntArray:
    """2 × road + backward for each road of a search's tree that it drives whole within reach."""
    arcs = hierarchy.up if leaving else hierarchy.down
    # Each entry is an arc: its lower node, its row, whether it leads up, and the time before it.
    waiting = [
        (np.int64(node), np.int64(arc), leaving, np.int64(search.time[node]))
        for node in search.nodes[:count]
        for arc in range(arcs.first_out[node], arcs.first_out[node + 1])
        if search.time[node] + arcs.arcs[arc, WEIGHT] == search.time[arcs.arcs[arc, HEAD]]
    ]
    passed = []
    while waiting:
        lower, row, is_up, before = waiting.pop()
        if before > reach:
            continue
        own = (hierarchy.up if is_up else hierarchy.down).arcs[row]
        middle = np.int64((middles.up if is_up else middles.down)[row])
        if middle < 0:
            if before + own[WEIGHT] <= reach:
                passed.append(~middle)
            continue
        tail, head = (lower, np.int64(own[HEAD])) if is_up else (np.int64(own[HEAD]), lower)
        first, second = _arc_to(hierarchy.down, middle, tail), _arc_to(hierarchy.up, middle, head)
        if leaving:
            waiting.append((middle, first, False, before))
            waiting.append((middle, second, True, before + hierarchy.down.arcs[first, WEIGHT]))
        else:
            waiting.append((middle, second, True, before))
            waiting.append((middle, first, False, before + hierarchy.up.arcs[second, WEIGHT]))
    return np.array(passed)
