"""The fastest path between two places, unpacked from the hierarchy into roads."""

from typing import NamedTuple

import numpy as np

from ridematch.jit import IntArray, kernel, wide
from ridematch.roads.labels import Search, new_search, search_up
from ridematch.roads.network import (
    FIRST_ARC,
    HEAD,
    IS_BACKWARD,
    ROAD_END,
    UNREACHABLE,
    WEIGHT,
    Arcs,
    Hierarchy,
    Roads,
    road_end,
    time_along,
)

# Columns of a path: each row is a stretch of one road, between two positions.
STRETCH_ROAD, STRETCH_START, STRETCH_END = 0, 1, 2


class Middles(NamedTuple):
    """For each arc of the hierarchy, the node that it skips, or else ~(2 * road + backward)."""

    up: IntArray
    down: IntArray


class PathFinder:
    """Owns the scratch arrays for one thread's paths."""

    def __init__(self, hierarchy: Hierarchy, middles: Middles, roads: Roads) -> None:
        self._map = hierarchy, middles, roads
        self._searches = new_search(hierarchy), new_search(hierarchy)
        self._rows = 1024

    def find(self, start: tuple[int, int], end: tuple[int, int]) -> tuple[int, IntArray]:
        """The time between two (road, position) pairs or UNREACHABLE, and the stretches driven."""
        hierarchy, _, roads = self._map
        ahead, behind = self._searches
        nodes = len(hierarchy.up.first_out)
        above_start = search_up(hierarchy.up, roads, ahead, *start, True, nodes)
        above_end = search_up(hierarchy.down, roads, behind, *end, False, nodes)
        climbed, descended = ahead.nodes[:above_start], behind.nodes[:above_end]
        try:
            totals = ahead.time[climbed] + behind.time[climbed]
            peak, time = int(climbed[totals.argmin()]), min(int(totals.min()), UNREACHABLE)
            direct = _time_along(roads, *start, end[1]) if start[0] == end[0] else UNREACHABLE
            if direct <= time:
                return direct, np.array([[*start, end[1]]], np.int32)
            there = self._half(ahead, above_start, peak, start, leaving=True)
            back = self._half(behind, above_end, peak, end, leaving=False)
            return time, np.concatenate([there[::-1], back])
        finally:
            ahead.time[climbed] = behind.time[descended] = UNREACHABLE

    def _half(
        self, search: Search, found: int, peak: int, place: tuple[int, int], leaving: bool
    ) -> IntArray:
        while True:
            path = np.empty((self._rows, 3), np.int32)
            try:
                return path[: _descend(*self._map, search, found, peak, *place, leaving, path)]
            except BufferError:
                self._rows *= 4


@kernel
def _time_along(roads: Roads, road: int, start: int, end: int) -> int:
    return time_along(roads, road, start, end)


@kernel
def _arc_to(arcs: Arcs, node: int, head: int) -> int:
    for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
        if arcs.arcs[arc, HEAD] == head:
            return arc
    return -1


@kernel
def _descend(
    hierarchy: Hierarchy,
    middles: Middles,
    roads: Roads,
    search: Search,
    found: int,
    node: int,
    road: int,
    position: int,
    leaving: bool,
    path: IntArray,
) -> int:
    """Write the stretches between a node and the place that a search began at, the node's first.

    Arcs that wait to be unpacked are stacked at the far end of `path`, as (lower node, arc, is up).
    Raises BufferError if the two ends would meet.
    """
    arcs = hierarchy.up if leaving else hierarchy.down
    written, stack = 0, len(path)
    for index in range(found - 1, -1, -1):
        lower = wide(search.nodes[index])
        arc = _arc_to(arcs, lower, node)
        if arc < 0 or search.time[lower] + arcs.arcs[arc, WEIGHT] != search.time[node]:
            continue
        node, stack = lower, stack - 1
        path[stack, 0], path[stack, 1], path[stack, 2] = lower, arc, leaving
        while stack < len(path):
            if written + 3 > stack:
                raise BufferError
            lower, arc, is_up = wide(path[stack, 0]), wide(path[stack, 1]), path[stack, 2] != 0
            middle = wide((middles.up if is_up else middles.down)[arc])
            if middle < 0:
                start = ROAD_END * (~middle & 1)
                path[written, STRETCH_ROAD] = ~middle >> 1
                path[written, STRETCH_START], path[written, STRETCH_END] = start, ROAD_END - start
                written, stack = written + 1, stack + 1
                continue
            higher = wide((hierarchy.up if is_up else hierarchy.down).arcs[arc, HEAD])
            tail, head = (lower, higher) if is_up else (higher, lower)
            stack -= 1
            first, second = path[stack + leaving], path[stack + 1 - leaving]
            first[0], first[1], first[2] = middle, _arc_to(hierarchy.down, middle, tail), False
            second[0], second[1], second[2] = middle, _arc_to(hierarchy.up, middle, head), True

    for arc in range(roads.roads[road, FIRST_ARC], roads.roads[road + 1, FIRST_ARC]):
        joined, time = road_end(roads, road, position, arc, leaving)
        if joined == node and time == search.time[node]:
            junction = ROAD_END * (roads.arcs[arc, IS_BACKWARD] != leaving)
            if position == 0 or position == ROAD_END:
                junction = position
            path[written, STRETCH_ROAD] = road
            path[written, STRETCH_START] = position if leaving else junction
            path[written, STRETCH_END] = junction if leaving else position
            break
    return written + 1
