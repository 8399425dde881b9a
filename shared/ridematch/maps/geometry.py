"""The points that a path passes, and the roads to draw in a view of the map."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.views import entries_of_rows, moves, pixel_at, width_of
from ridematch.model.results import LineString
from ridematch.routing.network import ROAD_END
from ridematch.routing.paths import Stretch
from ridematch.routing.snapping import (
    CELL_BITS,
    COLUMN,
    FIRST_POINT,
    KIND,
    KINDS,
    LAT,
    LENGTH_CM,
    LON,
    POINT_POSITION,
    POINT_ROAD,
    SEGMENT,
    Grid,
)
from ridematch.routing.sphere import DEGREE, HALF_TURN
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch.runtime.structs import Rows

# The zoom from which each of KINDS is drawn. A view with fewer roads than _SPARSE gets more kinds.
_FIRST_ZOOM = np.array([0, 0, 0, 8, 10, 11, 13, 15])
_SPARSE = 2_000
# What a browser draws without stalling. The least important kinds give way first.
_MOST_ROADS = 40_000
# In a view with more grid entries than this, only the kinds before _MINOR_KIND are looked for.
_MOST_ENTRIES, _MINOR_KIND = 1_000_000, KINDS.index("tertiary")


def ranges(starts: NDArray[Any], counts: NDArray[Any]) -> LongArray:
    """`counts[0]` numbers from `starts[0]` on, then those of the next pair, and so on."""
    before = np.cumsum(counts, dtype=np.int64) - counts
    numbers: LongArray = np.repeat(starts - before, counts) + np.arange(counts.sum())
    return numbers


def path_length_m(grid: Grid, path: Rows[Stretch]) -> float:
    """The length of a path's stretches."""
    share = np.abs(path["end"] - path["start"]) / ROAD_END
    return float((share * grid.shapes[path["road"], LENGTH_CM]).sum()) / 100


def path_points(grid: Grid, path: Rows[Stretch]) -> FloatArray:
    """The roads' own points on a path, in driving order, as rows of longitude and latitude."""
    driven = path["start"] != path["end"]
    roads, start, end = path["road"][driven], path["start"][driven], path["end"][driven]
    first, after = grid.shapes[roads, FIRST_POINT], grid.shapes[roads + 1, FIRST_POINT]
    stretch = np.repeat(np.arange(len(roads)), after - first)
    forward = ranges(first, after - first)
    points = grid.points[
        np.where((end < start)[stretch], (first + after - 1)[stretch] - forward, forward)
    ]
    low, high = np.minimum(start, end)[stretch], np.maximum(start, end)[stretch]
    passed = (low <= points[:, POINT_POSITION]) & (points[:, POINT_POSITION] <= high)
    degrees: FloatArray = points[passed][:, [LON, LAT]] / DEGREE
    return degrees


def line_string(points: FloatArray) -> LineString:
    """Rows of longitude and latitude, with none twice in a row unless that would leave only one."""
    distinct = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
    return LineString(coordinates=(distinct if len(distinct) > 1 else points[:2]).tolist())


class Atlas:
    """Picks and simplifies the roads of a view."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._major = np.flatnonzero(grid.shapes[:-1, KIND] < _MINOR_KIND)

    def lines(
        self, south: float, west: float, north: float, east: float, zoom: float
    ) -> dict[str, Any]:
        """A GeoJSON collection with one MultiLineString for each kind of road in the view."""
        west, width = (west + 180) % 360 - 180, width_of(west, east)
        roads = self._roads_in(*(round(side * DEGREE) for side in (south, west, north, width)))
        kinds = self._grid.shapes[roads, KIND]
        so_far = np.cumsum(np.bincount(kinds, minlength=len(KINDS)))
        drawn = ((zoom >= _FIRST_ZOOM) & (so_far <= _MOST_ROADS)) | (so_far <= _SPARSE)
        drawn[kinds.min(initial=len(KINDS) - 1)] = True
        features = [
            {
                "type": "Feature",
                "properties": {"kind": KINDS[kind]},
                "geometry": {"type": "MultiLineString", "coordinates": lines},
            }
            for kind in np.flatnonzero(drawn)[::-1]
            if (lines := self._simplified(roads[kinds == kind], pixel_at(zoom)))
        ]
        return {"type": "FeatureCollection", "features": features}

    def _roads_in(self, south: int, west: int, north: int, width: int) -> NDArray[Any]:
        grid = self._grid
        if len(entries := entries_of_rows(grid, south, north)) <= 8 * _MOST_ENTRIES:
            first, last = west + HALF_TURN >> CELL_BITS, west + width + HALF_TURN >> CELL_BITS
            wrapped = west + width - HALF_TURN >> CELL_BITS
            columns = entries[:, COLUMN]
            segments = entries[
                (first <= columns) & (columns <= last) | (columns <= wrapped), SEGMENT
            ]
            if len(segments) <= _MOST_ENTRIES:
                return np.unique(grid.points[segments, POINT_ROAD])
        inside = np.zeros(len(self._major), bool)
        for side in (0, 1):
            ends = grid.points[grid.shapes[self._major + side, FIRST_POINT] - side]
            eastwards = (ends[:, LON].astype(np.int64) - west) % (2 * HALF_TURN)
            inside |= (south <= ends[:, LAT]) & (ends[:, LAT] <= north) & (eastwards <= width)
        return self._major[inside]

    def _simplified(self, roads: NDArray[Any], pixel: float) -> list[list[list[float]]]:
        """Each road's ends, and those of its points that lie in another pixel than the last."""
        first, after = (self._grid.shapes[roads + side, FIRST_POINT] for side in (0, 1))
        points = self._grid.points[ranges(first, after - first)]
        starts = np.diff(points[:, POINT_ROAD], prepend=-1) != 0
        moved = moves(points[:, [LON, LAT]], pixel)
        visible = np.isin(points[:, POINT_ROAD], points[moved & ~starts, POINT_ROAD])
        kept = visible & (moved | starts | np.roll(starts, -1))
        degrees = (points[kept][:, [LON, LAT]] / DEGREE).round(6)
        # A line that crosses 180° goes on beyond it, so that it is not drawn round the earth.
        opens = np.flatnonzero(starts[kept])
        counts = np.diff(opens, append=len(degrees))
        degrees[:, 0] += 360 * np.round(
            (np.repeat(degrees[opens, 0], counts) - degrees[:, 0]) / 360
        )
        listed = degrees.tolist()
        spans = zip(opens.tolist(), counts.tolist(), strict=True)
        return [listed[start : start + count] for start, count in spans][:_MOST_ROADS]
