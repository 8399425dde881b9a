"""The paper's method, as the baseline: a bucket for each hub, scanned whole unless it is pruned.

It runs on our hierarchy with every hub dropped that a way from above beats, and prunes with exact
times, so it is the paper's scan at its strongest. It is static, and knows only plain offers.
"""

from typing import NamedTuple

import numpy as np

from ridematch import RoadMap
from ridematch.routing.labels import Search, drop_long_ways, new_search, search_up
from ridematch.routing.network import (
    GAIN,
    HEAD,
    UNREACHABLE,
    WEIGHT,
    Arcs,
    Hierarchy,
    Roads,
    time_along,
)
from ridematch.routing.snapping import Grid, snap
from ridematch.runtime.jit import FloatArray, IntArray, LongArray, allocating_kernel, kernel

NO_MATCH = UNREACHABLE


class Buckets(NamedTuple):
    """The buckets of one end of the offers: hub u has the (offer, time) rows from first[u] on.

    `on_road` lists (road, position, offer) by road, for two places that need not share a hub.
    """

    first: LongArray
    entries: IntArray
    on_road: IntArray


class Prepared(NamedTuple):
    """A request: its ride, its (road, position) pairs, and rows of (hub, time, least detour)."""

    ride: int
    places: IntArray
    before_pickup: LongArray
    after_dropoff: LongArray


class PlainScan:
    """The paper's matcher, for offers given as rows of their two ends' coordinates."""

    def __init__(self, roads: RoadMap, offers: FloatArray) -> None:
        self._roads, self._search = roads, new_search(roads.hierarchy)
        places = locate(roads.grid, offers)
        network = roads.hierarchy, roads.roads, self._search
        self._direct = _direct_times(*network, places)
        self._sides = []
        for side in range(2):
            ends = np.ascontiguousarray(places[:, side])
            order = np.argsort(ends[:, 0]).astype(np.int32)
            on_road = np.column_stack([ends[order], order])
            self._sides.append(Buckets(*_fill(*network, ends, side == 0), on_road))
        self._times = np.empty((2, len(offers)), np.int32)

    @property
    def bucket_bytes(self) -> int:
        """The size of all entries."""
        return sum(side.entries.nbytes for side in self._sides)

    def prepare(self, request: FloatArray) -> Prepared:
        """A request's labels and pruning bounds, which are no part of the scan's time."""
        places = locate(self._roads.grid, request.reshape(1, 4))
        network = self._roads.hierarchy, self._roads.roads, self._search
        ride = int(_direct_times(*network, places)[0])
        hubs = (_request_hubs(*network, places[0], side, ride) for side in range(2))
        return Prepared(ride, places[0], *hubs)

    def scan(self, request: Prepared, epsilon: float | None, limit: int = 10) -> list[float]:
        """Find the least detours for a request, in seconds."""
        bound = UNREACHABLE // 4 if epsilon is None else int(epsilon * request.ride + 1e-6)
        best = np.full(limit, NO_MATCH, np.int64)
        _scan(self._roads.roads, *self._sides, self._direct, self._times, request, bound, best)
        return [max(detour, 0) / 10 for detour in best.tolist() if detour != NO_MATCH]


@allocating_kernel
def locate(grid: Grid, trips: FloatArray) -> IntArray:
    """The (road, position) of each trip's two ends."""
    places = np.empty((len(trips), 2, 2), np.int32)
    for trip in range(len(trips)):
        for side in range(2):
            found = snap(grid, trips[trip, 2 * side], trips[trip, 2 * side + 1], 1000.0)
            places[trip, side, 0], places[trip, side, 1] = found[0], found[1]
    return places


@allocating_kernel
def _label(
    hierarchy: Hierarchy, roads: Roads, search: Search, place: IntArray, leaving: bool
) -> LongArray:
    """Label a place: rows of (hub, time), with a spare column."""
    arcs, opposite = (hierarchy.up, hierarchy.down) if leaving else (hierarchy.down, hierarchy.up)
    found = search_up(arcs, roads, search, place[0], place[1], leaving, len(search.time))
    drop_long_ways(opposite, search, found)
    label, size = np.zeros((found, 3), np.int64), 0
    for node in search.nodes[:found]:
        if node >= 0:
            label[size, 0], label[size, 1] = node, search.time[node]
            size += 1
        search.time[max(node, ~node)] = UNREACHABLE
    return label[:size]


@allocating_kernel
def _direct_times(hierarchy: Hierarchy, roads: Roads, search: Search, places: IntArray) -> IntArray:
    times = np.full(len(places), UNREACHABLE, np.int32)
    for trip, (origin, destination) in enumerate(places):
        if origin[0] == destination[0]:
            times[trip] = time_along(roads, origin[0], origin[1], destination[1])
        up = _label(hierarchy, roads, search, origin, np.bool_(True))
        down = _label(hierarchy, roads, search, destination, np.bool_(False))
        at = 0
        for hub in up:
            while at < len(down) - 1 and down[at, 0] < hub[0]:
                at += 1
            if down[at, 0] == hub[0]:
                times[trip] = min(times[trip], hub[1] + down[at, 1])
    return times


@allocating_kernel
def _fill(
    hierarchy: Hierarchy, roads: Roads, search: Search, places: IntArray, leaving: bool
) -> tuple[LongArray, IntArray]:
    first = np.zeros(len(search.time) + 2, np.int64)
    for place in places:
        for hub in _label(hierarchy, roads, search, place, leaving):
            first[hub[0] + 2] += 1
    first = np.cumsum(first)
    entries = np.empty((first[-1], 2), np.int32)
    for offer, place in enumerate(places):
        for hub in _label(hierarchy, roads, search, place, leaving):
            entries[first[hub[0] + 1], 0], entries[first[hub[0] + 1], 1] = offer, hub[1]
            first[hub[0] + 1] += 1
    return first, entries


@allocating_kernel
def _times_to(arcs: Arcs, search: Search, hubs: LongArray, label: LongArray) -> LongArray:
    """The time between each hub and the place of `label`: a sweep down all that is above them."""
    above = list(hubs)
    seen = set(above)
    for node in above:
        for arc in arcs.arcs[arcs.first_out[node] : arcs.first_out[node + 1]]:
            if arc[HEAD] not in seen:
                seen.add(np.int64(arc[HEAD]))
                above.append(np.int64(arc[HEAD]))
    nodes, time = np.sort(np.array(above)), search.time
    time[label[:, 0]] = label[:, 1]
    for node in nodes[::-1]:
        for arc in arcs.arcs[arcs.first_out[node] : arcs.first_out[node + 1]]:
            time[node] = min(time[node], arc[WEIGHT] + time[arc[HEAD]])
    times = time[hubs].astype(np.int64)
    time[nodes] = UNREACHABLE
    time[label[:, 0]] = UNREACHABLE
    return times


@allocating_kernel
def _request_hubs(
    hierarchy: Hierarchy, roads: Roads, search: Search, places: IntArray, side: int, ride: int
) -> LongArray:
    leaving = side == 1
    hubs = _label(hierarchy, roads, search, places[side], leaving)
    far_end = _label(hierarchy, roads, search, places[1 - side], leaving)
    across = _times_to(hierarchy.down if leaving else hierarchy.up, search, hubs[:, 0], far_end)
    hubs[:, 2] = hubs[:, 1] + ride - across - roads.roads[places[1 - side, 0], GAIN]
    return hubs


@kernel
def _scan_side(buckets: Buckets, hubs: LongArray, bound: int, times: IntArray) -> None:
    for offer in range(len(times)):
        times[offer] = UNREACHABLE
    entries = buckets.entries
    for hub in hubs:
        if hub[2] <= bound:
            time = np.int32(hub[1])
            for row in range(
                np.uint64(buckets.first[hub[0]]), np.uint64(buckets.first[hub[0] + 1])
            ):
                offer = np.uint32(entries[row, 0])
                times[offer] = min(times[offer], np.int32(entries[row, 1] + time))


@kernel
def _scan_road(
    roads: Roads, on_road: IntArray, place: IntArray, towards: bool, times: IntArray
) -> None:
    row = np.searchsorted(on_road[:, 0], place[0])
    while row < len(on_road) and on_road[row, 0] == place[0]:
        start, end = (on_road[row, 1], place[1]) if towards else (place[1], on_road[row, 1])
        offer = on_road[row, 2]
        times[offer] = min(times[offer], time_along(roads, place[0], start, end))
        row += 1


@kernel
def _scan(
    roads: Roads,
    forward: Buckets,
    backward: Buckets,
    direct: IntArray,
    times: IntArray,
    request: Prepared,
    bound: int,
    best: LongArray,
) -> None:
    before, after = times[0], times[1]
    _scan_side(forward, request.before_pickup, bound, before)
    _scan_side(backward, request.after_dropoff, bound, after)
    _scan_road(roads, forward.on_road, request.places[0], np.bool_(True), before)
    _scan_road(roads, backward.on_road, request.places[1], np.bool_(False), after)
    for offer in range(len(direct)):
        detour = before[offer] + request.ride + after[offer] - direct[offer]
        if detour <= bound:
            hole = len(best) - 1
            while hole > 0 and best[hole - 1] > detour:
                best[hole] = best[hole - 1]
                hole -= 1
            best[hole] = detour
            bound = min(bound, best[-1] - 1)
