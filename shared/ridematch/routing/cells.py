"""Finding the segments around a point, in any grid with the cells of the snapping grid."""

import math
from typing import NamedTuple

import numpy as np

from ridematch.routing.snapping import CELL_BITS, first_from, short_way
from ridematch.routing.sphere import HALF_TURN, RADIANS_PER_UNIT
from ridematch.runtime.jit import IntArray, part, step, wide


class Cells(NamedTuple):
    """The entries of the cells in row `first_row + i` start at `first_entry[i]`, by column."""

    first_row: int
    first_entry: IntArray
    entries: IntArray


def cells_to_arrays(cells: Cells) -> tuple[IntArray, IntArray, IntArray]:
    """Each field as an array, for storage."""
    return np.array([cells.first_row], np.int32), cells.first_entry, cells.entries


class Viewpoint(NamedTuple):
    """A point in units, around which the earth is flat: a unit east is `narrowing` units north."""

    lat: float
    lon: float
    narrowing: float


@step
def viewpoint(lat: float, lon: float) -> Viewpoint:
    """The viewpoint at some units of latitude and longitude."""
    return Viewpoint(lat, lon, max(math.cos(lat * RADIANS_PER_UNIT), 1e-9))


@step
def offset(at: Viewpoint, lat: int, lon: int) -> tuple[float, float]:
    """How many units east and north of the viewpoint a point lies."""
    return short_way(lon - at.lon) * at.narrowing, lat - at.lat


@step
def nearest_on(x: float, y: float, to_x: float, to_y: float) -> tuple[float, float, float]:
    """The offset of a segment's nearest point, and the share of the segment before it."""
    east, north = to_x - x, to_y - y
    along, length = -(x * east + y * north), east * east + north * north
    if along <= 0:
        return x, y, 0.0
    if along >= length:
        return to_x, to_y, 1.0
    share = along / length
    return x + share * east, y + share * north, share


@part
def strips_around(cells: Cells, at: Viewpoint, reach: float) -> tuple[int, int]:
    """The range of strips within reach. A row has two: the second is what lies beyond 180°."""
    south = (int(at.lat - reach + HALF_TURN) >> CELL_BITS) - cells.first_row
    north = (int(at.lat + reach + HALF_TURN) >> CELL_BITS) - cells.first_row
    return 2 * max(south, 0), 2 * min(north + 1, len(cells.first_entry) - 1)


@part
def entries_in(cells: Cells, at: Viewpoint, reach: float, strip: int) -> tuple[int, int]:
    """The range of a strip's entries that are within reach."""
    width = min(reach / at.narrowing, HALF_TURN - 1.0)
    wraps, is_beyond = abs(at.lon) + width > HALF_TURN, strip & 1
    if is_beyond and not wraps:
        return 0, 0
    start, end = wide(cells.first_entry[strip >> 1]), wide(cells.first_entry[(strip >> 1) + 1])
    if not is_beyond:
        west = int(short_way(at.lon - width) + HALF_TURN) >> CELL_BITS
        start = first_from(cells.entries, start, end, west)
    if is_beyond or not wraps:
        east = int(short_way(at.lon + width) + HALF_TURN) >> CELL_BITS
        end = first_from(cells.entries, start, end, east + 1)
    return start, end
