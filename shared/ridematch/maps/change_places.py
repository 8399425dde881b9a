"""Chooses the places to change cars that lie on a rider's way."""

from weakref import WeakKeyDictionary

import numpy as np

from ridematch.maps.road_map import RoadMap
from ridematch.routing.labels import label_at, new_search
from ridematch.routing.network import Hierarchy, Roads
from ridematch.routing.one_to_many import LabelTables, tabulate_label, time_from_tables
from ridematch.routing.snapping import snap_all
from ridematch.routing.time_tables import Labels, write_labels
from ridematch.runtime.jit import NO, YES, IntArray, kernel, wide

# Each place lies on a road, but for rounding.
_RADIUS_M = 25.0

_known: WeakKeyDictionary[RoadMap, Labels] = WeakKeyDictionary()


def change_labels(roads: RoadMap) -> Labels:
    """Label a map's places to change, once: all as origins, and then all as destinations."""
    if roads not in _known:
        snapped = snap_all(roads.grid, roads.walkways.points[roads.walkways.changes], _RADIUS_M)
        twice = np.tile(np.column_stack([snapped["road"], snapped["position"]]), (2, 1))
        search = new_search(roads.hierarchy)
        _known[roads] = write_labels(roads.hierarchy, roads.roads, search, twice, len(snapped))
    return _known[roads]


@kernel
def choose_changes(
    hierarchy: Hierarchy,
    roads: Roads,
    labels: Labels,
    tables: LabelTables,
    words: IntArray,
    doors: tuple[int, int],
    longest: int,
    chosen: IntArray,
) -> int:
    """Fill `chosen` with the first places by which a ride takes at most `longest`, and count them.

    `doors` are where in `words` the labels start for leaving its origin and reaching its end.
    """
    origin, destination, count = label_at(words, doors[0]), label_at(words, doors[1]), 0
    tabulate_label(hierarchy, origin, YES, tables, wide(0))
    tabulate_label(hierarchy, destination, NO, tables, wide(1))
    places = len(labels.starts) // 2
    for number in range(places):
        reaching = label_at(labels.words, labels.starts[places + number])
        there = time_from_tables(roads, origin, YES, tables, wide(0), reaching)
        if 0 < there < longest:
            leaving = label_at(labels.words, labels.starts[number])
            onward = time_from_tables(roads, destination, NO, tables, wide(1), leaving)
            chosen[count] = number
            count += 0 < onward <= longest - there
        if count == len(chosen):
            break
    return count
