"""Finds where a car is after driving for some time on the fastest path between two places.

The path is the one that `paths` finds. To save time, only the transit nodes on a fastest path are
searched, and only the shortcuts that hold the car are unpacked.
"""

from typing import NamedTuple

import numpy as np

from ridematch.routing.heap import pop, push
from ridematch.routing.labels import (
    HUB_WORDS,
    LABEL_WORDS,
    Label,
    Search,
    hub_of,
    label_at,
    search_up,
    time_between,
    write_label,
)
from ridematch.routing.network import (
    FIRST_ARC,
    FORWARD_TIME,
    HEAD,
    IS_BACKWARD,
    ROAD_END,
    UNREACHABLE,
    WEIGHT,
    Hierarchy,
    Roads,
    road_end,
    time_along,
    time_to,
)
from ridematch.routing.paths import Middles, arc_to
from ridematch.routing.snapping import Grid, point_on, snap_as
from ridematch.routing.sphere import DEGREE
from ridematch.runtime.jit import NO, YES, IntArray, part, step, view, wide
from ridematch.runtime.structs import Struct, finder

# A search asks about each of its best offers twice, and an offer's riders all ask about one car.
_REMEMBERED = 256
# The point lies on a road, but for rounding.
_RADIUS_M = 25.0


class CarPosition(Struct):
    """The point that a car reaches after `elapsed` on a path, in units and snapped to a road."""

    start_road: int
    start_position: int
    end_road: int
    end_position: int
    elapsed: int
    lat: int
    lon: int
    road: int
    position: int


_position_at, _POSITION_WORDS = finder(CarPosition), CarPosition.WORDS
# `Locator.room` has a word that is 1 once it is set up, the positions, two searches, and a label.
_SEARCHES = 1 + _REMEMBERED * CarPosition.WORDS
_SEARCH_ARRAYS = len(Search._fields)


class Locator(NamedTuple):
    """One thread's scratch memory for `find_car`, which is not touched until it is needed."""

    middles: Middles
    grid: Grid
    room: IntArray


def new_locator(hierarchy: Hierarchy, middles: Middles, grid: Grid) -> Locator:
    """Make the scratch memory for finding cars anywhere on a map."""
    per_node = 2 * _SEARCH_ARRAYS + HUB_WORDS
    words = _SEARCHES + per_node * len(hierarchy.up.first_out) + LABEL_WORDS
    return Locator(middles, grid, np.zeros(words, np.int32))


@view
def _array(hierarchy: Hierarchy, room: IntArray, number: int) -> IntArray:
    nodes = len(hierarchy.up.first_out)
    return room[_SEARCHES + number * nodes : _SEARCHES + (number + 1) * nodes]


@view
def _search(hierarchy: Hierarchy, room: IntArray, first: int) -> Search:
    time, heap = _array(hierarchy, room, first), _array(hierarchy, room, first + 1)
    return Search(time, heap, _array(hierarchy, room, first + 2))


@step
def _unpack(
    hierarchy: Hierarchy, middles: Middles, lower: int, arc: int, is_up: bool, time: int
) -> tuple[int, int, int]:
    """Find the road some time along an arc, whether it is driven backward, and the time on it."""
    while True:
        middle = wide((middles.up if is_up else middles.down)[arc])
        if middle < 0:
            return ~middle >> 1, ~middle & 1, time
        higher = wide((hierarchy.up if is_up else hierarchy.down).arcs[arc, HEAD])
        tail, head = (lower, higher) if is_up else (higher, lower)
        lower, arc = middle, arc_to(hierarchy.down, middle, tail)
        is_up = time >= hierarchy.down.arcs[arc, WEIGHT]
        if is_up:
            time -= hierarchy.down.arcs[arc, WEIGHT]
            arc = arc_to(hierarchy.up, middle, head)


@step
def _descend(
    hierarchy: Hierarchy,
    middles: Middles,
    roads: Roads,
    search: Search,
    found: int,
    node: int,
    place: Label,
    leaving: bool,
    away: int,
) -> tuple[int, int, int]:
    """Like `_unpack`, for the tenth of a second that lies `away` from a place towards a node."""
    arcs = hierarchy.up if leaving else hierarchy.down
    for index in range(found - 1, -1, -1):
        lower = wide(search.nodes[index])
        if lower >= node or search.time[lower] > search.time[node]:
            continue
        arc = arc_to(arcs, lower, node)
        if arc < 0 or search.time[lower] + arcs.arcs[arc, WEIGHT] != search.time[node]:
            continue
        if search.time[lower] <= away:
            time = away - search.time[lower] if leaving else search.time[node] - away - 1
            return _unpack(hierarchy, middles, lower, arc, leaving, time)
        node = lower
    road, position, backward = wide(place.road), wide(place.position), wide(0)
    for arc in range(roads.roads[road, FIRST_ARC], roads.roads[road + 1, FIRST_ARC]):
        met, time = road_end(roads, road, position, arc, leaving)
        if met == node and time == search.time[node]:
            backward = wide(roads.arcs[arc, IS_BACKWARD])
            break
    return road, backward, time_to(roads, road, position, backward) + (away if leaving else ~away)


@step
def _least_beyond(table: IntArray, row: int, other: Label) -> int:
    """Give the time between a transit node and a label's place."""
    least = UNREACHABLE
    for index in range(other.access_count):
        hub = hub_of(other, index)
        least = min(least, hub.time + table[hub.node, row])
    return least


@part
def _climb(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    place: Label,
    other: Label,
    leaving: bool,
    whole: int,
) -> int:
    """Like `search_up`, but skip the transit nodes that are on no fastest path to `other`."""
    arcs = hierarchy.up if leaving else hierarchy.down
    table = hierarchy.to_transit if leaving else hierarchy.from_transit
    lowest, waiting = len(search.time) - 1 - len(table), 0
    found = search_up(arcs, roads, search, wide(place.road), wide(place.position), leaving, lowest)
    while found and search.nodes[found - 1] >= lowest:
        found -= 1
        node = search.nodes[found]
        if search.time[node] + _least_beyond(table, node - lowest, other) <= whole:
            waiting = push(search.heap, waiting, node)
        else:
            search.time[node] = UNREACHABLE
    while waiting:
        waiting -= 1
        node = search.nodes[found] = pop(search.heap, waiting)
        found += 1
        for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
            head, time = arcs.arcs[arc, HEAD], search.time[node] + arcs.arcs[arc, WEIGHT]
            is_new = time <= whole and search.time[head] == UNREACHABLE
            if is_new and time + _least_beyond(table, head - lowest, other) <= whole:
                search.time[head], waiting = time, push(search.heap, waiting, head)
    return found


@step
def _road_after(
    hierarchy: Hierarchy, roads: Roads, locator: Locator, start: Label, end: Label, elapsed: int
) -> tuple[int, int, int]:
    """Like `_unpack`, for the whole path between two places."""
    ahead = _search(hierarchy, locator.room, 0)
    behind = _search(hierarchy, locator.room, _SEARCH_ARRAYS)
    road, position = wide(start.road), wide(start.position)
    whole = time_between(hierarchy, roads, start, end)
    climbed = _climb(hierarchy, roads, ahead, start, end, YES, whole)
    descended = _climb(hierarchy, roads, behind, end, start, NO, whole)
    peak, total = wide(0), wide(UNREACHABLE)
    for node in ahead.nodes[:climbed]:
        if ahead.time[node] + behind.time[node] < total:
            peak, total = wide(node), ahead.time[node] + behind.time[node]
    if road == end.road and time_along(roads, road, position, wide(end.position)) <= total:
        backward = wide(end.position < position)
        found = road, backward, time_to(roads, road, position, backward) + elapsed
    else:
        leaving = elapsed < ahead.time[peak]
        search, count = (ahead, climbed) if leaving else (behind, descended)
        place, away = start if leaving else end, elapsed if leaving else total - elapsed - 1
        found = _descend(
            hierarchy, locator.middles, roads, search, count, peak, place, leaving, away
        )
    for node in ahead.nodes[:climbed]:
        ahead.time[node] = UNREACHABLE
    for node in behind.nodes[:descended]:
        behind.time[node] = UNREACHABLE
    return found


@part
def find_car(
    hierarchy: Hierarchy, roads: Roads, locator: Locator, start: Label, end: Label, elapsed: int
) -> CarPosition:
    """Find a car that has driven for `elapsed`, which is above 0 and below the path's time.

    The point lies in the middle of its tenth of a second, so that it snaps back to the same one.
    """
    room = locator.room
    if not room[0]:
        room[0] = 1
        for first in range(0, 2 * _SEARCH_ARRAYS, _SEARCH_ARRAYS):
            time = _array(hierarchy, room, first)
            for node in range(len(time)):
                time[node] = UNREACHABLE
    slot = (start.road + start.position + end.road + elapsed) % _REMEMBERED
    seen = _position_at(room, 1 + slot * _POSITION_WORDS)
    way = start.road, start.position, end.road, end.position
    known = seen.start_road, seen.start_position, seen.end_road, seen.end_position
    if seen.elapsed != elapsed or known != way:
        road, backward, driven = _road_after(hierarchy, roads, locator, start, end, elapsed)
        whole = roads.roads[road, FORWARD_TIME + backward]
        covered = min((2 * driven + 1) * ROAD_END // max(2 * whole, 1), ROAD_END)
        seen.lat, seen.lon = point_on(
            locator.grid, road, ROAD_END - covered if backward else covered
        )
        lat, lon = seen.lat / DEGREE, seen.lon / DEGREE
        seen.road, seen.position, _, _ = snap_as(locator.grid, lat, lon, _RADIUS_M, YES)
        seen.start_road, seen.start_position, seen.end_road, seen.end_position = way
        seen.elapsed = elapsed
    return seen


@step
def time_from_car(
    hierarchy: Hierarchy, roads: Roads, locator: Locator, car: CarPosition, reaching: Label
) -> int:
    """Give the time from a car to a place, as it would be from the car's stored position."""
    road, position = wide(car.road), wide(car.position)
    search = _search(hierarchy, locator.room, 0)
    label = _SEARCHES + 2 * _SEARCH_ARRAYS * len(search.time)
    write_label(hierarchy, roads, search, road, position, YES, locator.room, label)
    return time_between(hierarchy, roads, label_at(locator.room, label), reaching)
