"""Builds the grid by which places are snapped, with each road's penalty."""

import numpy as np

from ridematch.model.errors import MapError
from ridematch.routing.cells import CELL_BITS, COLUMN, SEGMENT, Cells, short_way
from ridematch.routing.snapping import (
    FIRST_POINT,
    FLAGS,
    IN_MAIN_NETWORK,
    KIND,
    LAT,
    LENGTH_CM,
    LON,
    PENALTY_CM,
    POINT_ROAD,
    SPLIT_END,
    SPLIT_START,
    Grid,
)
from ridematch.routing.sphere import HALF_TURN
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import IntArray, LongArray, kernel
from ridematch_preprocess.graph.components import classify_components
from ridematch_preprocess.graph.splitting import Graph
from ridematch_preprocess.graph.streets import PASSAGE, BoolArray, Streets

# A fragment counts as this much farther away, and a restricted road loses only a tie, such as at
# the junction where it meets a public one.
_FRAGMENT_CM, _RESTRICTED_CM = 100_000, 5

# An entry is sorted as one number: its row, its column and its segment, from the top.
_SEGMENT_BITS, _COLUMN_BITS = 28, 18
_SOUTH_POLE_ROW = HALF_TURN // 2 >> CELL_BITS


def build_grid(streets: Streets, graph: Graph, component: IntArray, split: BoolArray) -> Grid:
    """Build the roads' grid, given the strong components and the `split` ends of roads."""
    points = frozen(streets.points)
    segments = np.flatnonzero(np.diff(points[:, POINT_ROAD]) == 0)
    segments = segments[streets.way[points[segments, POINT_ROAD]] != PASSAGE]
    shapes = np.zeros((len(streets.way) + 1, 5), np.int32)
    shapes[:, FIRST_POINT] = streets.first_point
    grid = Grid(index_cells(points, segments), points, frozen(shapes))
    in_main, is_fragment = classify_components(streets, graph, component, grid)
    roads = shapes[:-1]
    roads[:, LENGTH_CM] = np.rint(streets.length_m * 100).clip(0, np.iinfo(np.int32).max)
    roads[:, KIND] = streets.kind
    roads[:, PENALTY_CM] = 100 * streets.penalty_m.astype(np.int32) + _FRAGMENT_CM * is_fragment
    roads[:, PENALTY_CM] += _RESTRICTED_CM * (streets.restricted[:, 0] | streets.restricted[:, 1])
    roads[:, FLAGS] = (
        SPLIT_START * split[:, 0] + SPLIT_END * split[:, 1] + IN_MAIN_NETWORK * in_main
    )
    return grid


def index_cells(points: IntArray, segments: LongArray, codes: IntArray | None = None) -> Cells:
    """Build a grid of cells over segments. With `codes`, segment s is entered as `codes[s]`."""
    if len(points) >> _SEGMENT_BITS:
        raise MapError(f"the roads have more than {1 << _SEGMENT_BITS:,} points")
    if not len(segments):
        return Cells(0, frozen([0]), frozen(np.empty((0, 2))))
    keys = np.empty(_list_cells(points, segments, np.empty(0, np.int64)), np.int64)
    _list_cells(points, segments, keys)
    keys.sort()
    row_shift = _COLUMN_BITS + _SEGMENT_BITS
    rows = np.arange(keys[0] >> row_shift, (keys[-1] >> row_shift) + 2)
    entries = np.empty((len(keys), 2), np.int32)
    entries[:, COLUMN] = keys >> _SEGMENT_BITS & (1 << _COLUMN_BITS) - 1
    listed = keys & (1 << _SEGMENT_BITS) - 1
    entries[:, SEGMENT] = listed if codes is None else codes[listed]
    first_entry = frozen(keys.searchsorted(rows << row_shift))
    return Cells(int(rows[0]) + _SOUTH_POLE_ROW, first_entry, frozen(entries))


@kernel
def _list_cells(points: IntArray, segments: LongArray, keys: LongArray) -> int:
    """Count the cells that segments cross, and write their keys if `keys` has any room."""
    count = 0
    for segment in segments:
        low = segment + (points[segment + 1, LAT] < points[segment, LAT])
        high = 2 * segment + 1 - low
        south, north = points[low, LAT] + HALF_TURN, points[high, LAT] + HALF_TURN
        start = float(points[low, LON] + HALF_TURN)
        east = short_way(float(points[high, LON]) - points[low, LON])
        for row in range(south >> CELL_BITS, (north >> CELL_BITS) + 1):
            enters, leaves = 0.0, 1.0
            if north > south:
                enters = max((row << CELL_BITS) - south, 0) / (north - south)
                leaves = min(((row + 1 << CELL_BITS) - south) / (north - south), 1.0)
            at = int(start + min(enters * east, leaves * east)) - 1
            last = int(start + max(enters * east, leaves * east)) + 1
            while at <= last:
                around = at % (2 * HALF_TURN)
                if len(keys):
                    cell = (row - _SOUTH_POLE_ROW) << _COLUMN_BITS | around >> CELL_BITS
                    keys[count] = cell << _SEGMENT_BITS | segment
                count += 1
                at += min((around >> CELL_BITS) + 1 << CELL_BITS, 2 * HALF_TURN) - around
    return count
