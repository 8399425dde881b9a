"""The roads' shapes, a grid over them, and the kernel that puts a place on a road."""

import math
from typing import NamedTuple

from ridematch.routing.network import ROAD_END
from ridematch.routing.sphere import DEGREE, HALF_TURN, METRES_PER_UNIT
from ridematch.runtime.jit import NO, IntArray, kernel, part, step, wide

# A cell is 2^14 units high and wide: 182 m at the equator.
CELL_BITS = 14

# Columns of `Grid.entries`.
COLUMN, SEGMENT = 0, 1
# Columns of `Grid.points`.
LAT, LON, POINT_ROAD, POINT_POSITION = 0, 1, 2, 3
# Columns of `Grid.shapes`. A road counts as its handicap farther away than it is.
FIRST_POINT, LENGTH_CM, KIND, HANDICAP_CM, FLAGS = 0, 1, 2, 3, 4
# No place lies exactly on a junction that is split into several nodes, but just beside it.
# The main network is the largest in which every road leads to every other.
SPLIT_START, SPLIT_END, IN_MAIN_NETWORK = 1, 2, 4
# The values of KIND, most important first.
KINDS = ("motorway", "trunk", "ferry", "primary", "secondary", "tertiary", "street", "service")

_FIRST_REACH_M = 25.0


class Grid(NamedTuple):
    """Road r's points are the rows shapes[r, FIRST_POINT] up to shapes[r + 1, FIRST_POINT].

    Segment s runs from point s to point s + 1. It has an entry in each cell that it crosses.
    The entries of the cells in row `first_row + i` start at `first_entry[i]`, in column order.
    """

    first_row: int
    first_entry: IntArray
    entries: IntArray
    points: IntArray
    shapes: IntArray


@step
def short_way(east: float) -> float:
    """A difference of longitudes, taken the short way round the earth."""
    if east > HALF_TURN:
        return east - 2 * HALF_TURN
    return east + 2 * HALF_TURN if east < -HALF_TURN else east


@step
def _project(
    points: IntArray, segment: int, lat: float, lon: float, narrowing: float
) -> tuple[float, float]:
    """The squared distance in units to a segment, and the share of it before its nearest point."""
    x = short_way(points[segment, LON] - lon) * narrowing
    y = points[segment, LAT] - lat
    east = short_way(float(points[segment + 1, LON]) - points[segment, LON]) * narrowing
    north = float(points[segment + 1, LAT]) - points[segment, LAT]
    along, length = -(x * east + y * north), east * east + north * north
    if along <= 0:
        return x * x + y * y, 0.0
    if along >= length:
        # Worked out afresh, so that all roads that meet in a point are exactly as far.
        x = short_way(points[segment + 1, LON] - lon) * narrowing
        y = points[segment + 1, LAT] - lat
        return x * x + y * y, 1.0
    aside = x * north - y * east
    return aside * aside / length, along / length


@step
def first_from(entries: IntArray, start: int, end: int, column: int) -> int:
    """The first of a row's entries that is not west of a column."""
    while start < end:
        middle = (start + end) >> 1
        if entries[middle, COLUMN] < column:
            start = middle + 1
        else:
            end = middle
    return start


@part
def _best_around(
    grid: Grid, lat: float, lon: float, narrowing: float, reach: float, per_cm: float
) -> tuple[int, float]:
    """The segment within `reach` whose distance plus handicap is least, and that sum, in units."""
    best, least = -1, math.inf
    width = min(reach / narrowing, HALF_TURN - 1.0)
    west = int(short_way(lon - width) + HALF_TURN) >> CELL_BITS
    east = int(short_way(lon + width) + HALF_TURN) >> CELL_BITS
    wraps = abs(lon) + width > HALF_TURN
    south = (int(lat - reach + HALF_TURN) >> CELL_BITS) - grid.first_row
    north = (int(lat + reach + HALF_TURN) >> CELL_BITS) - grid.first_row
    for row in range(max(south, 0), min(north + 1, len(grid.first_entry) - 1)):
        start, end = wide(grid.first_entry[row]), wide(grid.first_entry[row + 1])
        for half in range(1 + wraps):
            first = start if half else first_from(grid.entries, start, end, west)
            last_column = HALF_TURN if wraps and not half else east
            for entry in range(first, end):
                if grid.entries[entry, COLUMN] > last_column:
                    break
                segment = wide(grid.entries[entry, SEGMENT])
                squared, _ = _project(grid.points, segment, lat, lon, narrowing)
                if squared <= reach * reach and math.sqrt(squared) <= least:
                    handicap = grid.shapes[grid.points[segment, POINT_ROAD], HANDICAP_CM]
                    score = math.sqrt(squared) + handicap * per_cm
                    if score < least or (score == least and segment < best):
                        best, least = segment, score
    return best, least


@kernel
def snap_as(
    grid: Grid, lat: float, lon: float, radius_m: float, is_moving: bool
) -> tuple[int, int, float, float]:
    """The road within the radius (or -1), the position on it, and that point in degrees.

    A car that is moving may be on any road, so no road has a handicap for it.
    """
    per_cm = 0.0 if is_moving else 0.01 / METRES_PER_UNIT
    narrowing = max(math.cos(math.radians(lat)), 1e-9)
    y, x = float(round(lat * DEGREE)), float(round(lon * DEGREE))
    radius = min(radius_m / METRES_PER_UNIT, float(HALF_TURN))
    reach = min(_FIRST_REACH_M / METRES_PER_UNIT, radius)
    while True:
        segment, score = _best_around(grid, y, x, narrowing, reach, per_cm)
        if score <= reach or reach >= radius:
            break
        reach = min(4 * reach, score + 1, radius)
    if segment < 0:
        return -1, 0, lat, lon

    _, share = _project(grid.points, segment, y, x, narrowing)
    start, end = grid.points[segment], grid.points[segment + 1]
    road = wide(start[POINT_ROAD])
    position = start[POINT_POSITION] + round(share * (end[POINT_POSITION] - start[POINT_POSITION]))
    if grid.shapes[road, FLAGS] & SPLIT_START:
        position = max(position, 1)
    if grid.shapes[road, FLAGS] & SPLIT_END:
        position = min(position, ROAD_END - 1)
    y = start[LAT] + share * (float(end[LAT]) - start[LAT])
    x = short_way(start[LON] + share * short_way(float(end[LON]) - start[LON]))
    return road, position, round(y) / DEGREE, round(x) / DEGREE


@kernel
def snap(grid: Grid, lat: float, lon: float, radius_m: float) -> tuple[int, int, float, float]:
    """`snap_as` for a place at which a car stops."""
    return snap_as(grid, lat, lon, radius_m, NO)


@step
def point_on(grid: Grid, road: int, position: int) -> tuple[int, int]:
    """The latitude and longitude of a position on a road, in units."""
    point, last = grid.shapes[road, FIRST_POINT], grid.shapes[road + 1, FIRST_POINT] - 2
    while point < last and grid.points[point + 1, POINT_POSITION] <= position:
        point += 1
    start, end = grid.points[point], grid.points[point + 1]
    share = (position - start[POINT_POSITION]) / max(end[POINT_POSITION] - start[POINT_POSITION], 1)
    lon = short_way(start[LON] + share * short_way(float(end[LON]) - start[LON]))
    return round(start[LAT] + share * (float(end[LAT]) - start[LAT])), round(lon)
