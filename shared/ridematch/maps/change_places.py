"""Which of a map's places to change cars lie on a rider's way."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ridematch.maps.road_map import RoadMap
from ridematch.routing.labels import Search, label_at, new_search, write_label
from ridematch.routing.network import Hierarchy, Roads
from ridematch.routing.one_to_many import LabelTables, tabulate_label, time_from_tables
from ridematch.routing.snapping import Grid, snap_as
from ridematch.routing.sphere import DEGREE
from ridematch.runtime.jit import NO, YES, IntArray, kernel, wide

# A first guess at the words of a place's two labels. It is doubled while it falls short.
_LABEL_WORDS, _SPARE_WORDS = 64, 2048
# Each place lies on a road, but for rounding.
_RADIUS_M = 25.0


class ChangeLabels(NamedTuple):
    """Where in `words` each place's labels start: that for reaching it, and that for leaving it."""

    starts: IntArray
    words: IntArray


_known: WeakKeyDictionary[RoadMap, ChangeLabels] = WeakKeyDictionary()


def change_labels(roads: RoadMap) -> ChangeLabels:
    """Those of a map that has places to change. They are worked out once, on first use."""
    if roads not in _known:
        assert roads.walkways is not None
        points = np.array(roads.walkways.points[roads.walkways.changes, :2], np.int32, order="C")
        network, search = (roads.hierarchy, roads.roads, roads.grid), new_search(roads.hierarchy)
        size = _LABEL_WORDS * len(points) + _SPARE_WORDS
        while roads not in _known:
            labels = ChangeLabels(np.zeros_like(points), np.zeros(size, np.int32))
            try:
                _label_all(*network, search, points, labels)
                _known[roads] = labels
            except BufferError:
                size *= 2
    return _known[roads]


@kernel
def _label_all(
    hierarchy: Hierarchy,
    roads: Roads,
    grid: Grid,
    search: Search,
    points: IntArray,
    labels: ChangeLabels,
) -> None:
    end = wide(0)
    for number in range(len(points)):
        lat, lon = points[number, 0] / DEGREE, points[number, 1] / DEGREE
        road, position, _, _ = snap_as(grid, lat, lon, _RADIUS_M, NO)
        for side in range(2):
            labels.starts[number, side] = end
            end = write_label(
                hierarchy, roads, search, road, position, side == 1, labels.words, end
            )


@kernel
def choose_changes(
    hierarchy: Hierarchy,
    roads: Roads,
    labels: ChangeLabels,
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
    for number in range(len(labels.starts)):
        reaching = label_at(labels.words, labels.starts[number, 0])
        there = time_from_tables(roads, origin, YES, tables, wide(0), reaching)
        if 0 < there < longest:
            leaving = label_at(labels.words, labels.starts[number, 1])
            onward = time_from_tables(roads, destination, NO, tables, wide(1), leaving)
            chosen[count] = number
            count += 0 < onward <= longest - there
        if count == len(chosen):
            break
    return count
