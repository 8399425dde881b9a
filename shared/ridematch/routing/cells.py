"""A grid of cells over line segments, and the kernels that find the segments around a point.

Roads, walking paths and named places each have such a grid. A search reads:

    for strip in strips_around(cells, at, reach):
        for entry in entries_in(cells, at, reach, strip):
            segment = cells.entries[entry, SEGMENT]
"""

import math
from typing import NamedTuple

from ridematch.routing.sphere import HALF_TURN, RADIANS_PER_UNIT
from ridematch.runtime.jit import IntArray, part, step, wide

# A cell is 2^14 units high and wide: 182 m at the equator.
CELL_BITS = 14
# Columns of `Cells.entries`.
COLUMN, SEGMENT = 0, 1


class Cells(NamedTuple):
    """A sparse grid in which a segment has one entry for each cell that it crosses.

    The entries of the cells in row `first_row + i` start at `first_entry[i]`, in column order.
    """

    first_row: int
    first_entry: IntArray
    entries: IntArray


class LocalPlane(NamedTuple):
    """A flat approximation of the earth around a point, whose coordinates are in units.

    One unit of longitude there is as long as `narrowing` units of latitude.
    """

    lat: float
    lon: float
    narrowing: float


@step
def short_way(east: float) -> float:
    """Wrap a difference of longitudes, so that it goes the short way round the earth."""
    if east > HALF_TURN:
        return east - 2 * HALF_TURN
    return east + 2 * HALF_TURN if east < -HALF_TURN else east


@step
def plane_at(lat: float, lon: float) -> LocalPlane:
    """Make the local plane around a latitude and a longitude in units."""
    return LocalPlane(lat, lon, max(math.cos(lat * RADIANS_PER_UNIT), 1e-9))


@step
def offset(at: LocalPlane, lat: int, lon: int) -> tuple[float, float]:
    """Measure how many units east and north of the plane's centre a point lies."""
    return short_way(lon - at.lon) * at.narrowing, lat - at.lat


@step
def nearest_on(x: float, y: float, to_x: float, to_y: float) -> tuple[float, float, float]:
    """Give a segment's point nearest the centre, and the share of the segment before it."""
    east, north = to_x - x, to_y - y
    along, length = -(x * east + y * north), east * east + north * north
    if along <= 0:
        return x, y, 0.0
    if along >= length:
        return to_x, to_y, 1.0
    share = along / length
    return x + share * east, y + share * north, share


@step
def strips_around(cells: Cells, at: LocalPlane, reach: float) -> range:
    """List the strips of cells within `reach` units of the plane's centre.

    A row of cells has two strips: the second is the part that lies beyond 180°.
    """
    south = (int(at.lat - reach + HALF_TURN) >> CELL_BITS) - cells.first_row
    north = (int(at.lat + reach + HALF_TURN) >> CELL_BITS) - cells.first_row
    return range(2 * max(south, 0), 2 * min(north + 1, len(cells.first_entry) - 1))


@step
def _first_from(entries: IntArray, start: int, end: int, column: int) -> int:
    """Find the first of a row's entries that is not west of a column."""
    while start < end:
        middle = (start + end) >> 1
        if entries[middle, COLUMN] < column:
            start = middle + 1
        else:
            end = middle
    return start


@part
def entries_in(cells: Cells, at: LocalPlane, reach: float, strip: int) -> range:
    """List the entries of one strip whose cells are within `reach` units of the centre."""
    width = min(reach / at.narrowing, HALF_TURN - 1.0)
    wraps, is_beyond = abs(at.lon) + width > HALF_TURN, strip & 1
    if is_beyond and not wraps:
        return range(0)
    start, end = wide(cells.first_entry[strip >> 1]), wide(cells.first_entry[(strip >> 1) + 1])
    if not is_beyond:
        west = int(short_way(at.lon - width) + HALF_TURN) >> CELL_BITS
        start = _first_from(cells.entries, start, end, west)
    if is_beyond or not wraps:
        east = int(short_way(at.lon + width) + HALF_TURN) >> CELL_BITS
        end = _first_from(cells.entries, start, end, east + 1)
    return range(start, end)
