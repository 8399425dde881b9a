"""Finds the fastest path between two places, and unpacks its shortcuts into roads."""

from typing import NamedTuple

from ridematch.routing.labels import Search, new_search, search_up
from ridematch.routing.network import (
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
from ridematch.runtime.jit import IntArray, kernel, wide
from ridematch.runtime.structs import Rows, Struct, empty_rows, joined, rows_of


class Stretch(Struct):
    """A part of a path: one road, between two positions."""

    road: int
    start: int
    end: int


class _PackedArc(Struct):
    """An arc of the hierarchy that waits to be unpacked."""

    lower: int
    arc: int
    is_up: int


class Middles(NamedTuple):
    """For each arc of the hierarchy, the node that it skips, or else ~(2 * road + backward)."""

    up: IntArray
    down: IntArray


class PathFinder:
    """Finds paths for one thread, and owns the scratch arrays for that."""

    def __init__(self, hierarchy: Hierarchy, middles: Middles, roads: Roads) -> None:
        self._map = hierarchy, middles, roads
        self._searches = new_search(hierarchy), new_search(hierarchy)
        self._rows = 1024

    def find(self, start: tuple[int, int], end: tuple[int, int]) -> tuple[int, Rows[Stretch]]:
        """Give the time between two (road, position) pairs or UNREACHABLE, and the path."""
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
                return direct, rows_of(Stretch, [(*start, end[1])])
            there = self._half(ahead, above_start, peak, start, leaving=True)
            back = self._half(behind, above_end, peak, end, leaving=False)
            return time, joined([there[::-1], back])
        finally:
            ahead.time[climbed] = behind.time[descended] = UNREACHABLE

    def _half(
        self, search: Search, found: int, peak: int, place: tuple[int, int], leaving: bool
    ) -> Rows[Stretch]:
        while True:
            path, stack = empty_rows(Stretch, self._rows), empty_rows(_PackedArc, self._rows)
            try:
                count = _descend(*self._map, search, found, peak, *place, leaving, path, stack)
                return path[:count]
            except BufferError:
                self._rows *= 4


@kernel
def _time_along(roads: Roads, road: int, start: int, end: int) -> int:
    return time_along(roads, road, start, end)


@kernel
def arc_to(arcs: Arcs, node: int, head: int) -> int:
    """Find the arc between a node and a higher one, or give -1."""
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
    path: Rows[Stretch],
    stack: Rows[_PackedArc],
) -> int:
    """Write the stretches between a node and the place that a search began at, the node's first.

    Raises BufferError if `path`, or `stack` of the same length, may be too short.
    """
    arcs = hierarchy.up if leaving else hierarchy.down
    written = 0
    for index in range(found - 1, -1, -1):
        lower = wide(search.nodes[index])
        arc = arc_to(arcs, lower, node)
        if arc < 0 or search.time[lower] + arcs.arcs[arc, WEIGHT] != search.time[node]:
            continue
        node, stacked = lower, 1
        stack[0].lower, stack[0].arc, stack[0].is_up = lower, arc, leaving
        while stacked:
            if written + stacked + 2 > len(path):
                raise BufferError
            stacked -= 1
            top = stack[stacked]
            lower, arc, is_up = wide(top.lower), wide(top.arc), top.is_up != 0
            middle = wide((middles.up if is_up else middles.down)[arc])
            if middle < 0:
                stretch, start = path[written], ROAD_END * (~middle & 1)
                stretch.road, stretch.start, stretch.end = ~middle >> 1, start, ROAD_END - start
                written += 1
                continue
            higher = wide((hierarchy.up if is_up else hierarchy.down).arcs[arc, HEAD])
            tail, head = (lower, higher) if is_up else (higher, lower)
            # The half that is nearer the node goes on top.
            first, second = stack[stacked + 1 - leaving], stack[stacked + leaving]
            first.lower, first.arc = middle, arc_to(hierarchy.down, middle, tail)
            second.lower, second.arc = middle, arc_to(hierarchy.up, middle, head)
            first.is_up, second.is_up = False, True
            stacked += 2

    for arc in range(roads.roads[road, FIRST_ARC], roads.roads[road + 1, FIRST_ARC]):
        met, time = road_end(roads, road, position, arc, leaving)
        if met == node and time == search.time[node]:
            junction = ROAD_END * (roads.arcs[arc, IS_BACKWARD] != leaving)
            if position == 0 or position == ROAD_END:
                junction = position
            stretch = path[written]
            stretch.road = road
            stretch.start, stretch.end = (position, junction) if leaving else (junction, position)
            break
    return written + 1
