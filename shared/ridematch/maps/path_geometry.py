"""The length and the line of a path on the roads."""

import numpy as np

from ridematch.model.results import LineString
from ridematch.routing.network import ROAD_END
from ridematch.routing.paths import Stretch
from ridematch.routing.snapping import FIRST_POINT, LAT, LENGTH_CM, LON, POINT_POSITION, Grid
from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import DEGREE
from ridematch.runtime.jit import FloatArray
from ridematch.runtime.structs import Rows


def path_length_m(grid: Grid, path: Rows[Stretch]) -> float:
    """Measure a path in metres."""
    share = np.abs(path["end"] - path["start"]) / ROAD_END
    return float((share * grid.shapes[path["road"], LENGTH_CM]).sum()) / 100


def path_points(grid: Grid, path: Rows[Stretch]) -> FloatArray:
    """List the roads' points on a path in driving order, as longitude and latitude."""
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
    """Make a GeoJSON line, dropping repeated points unless only one would be left."""
    distinct = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
    return LineString(coordinates=(distinct if len(distinct) > 1 else points[:2]).tolist())
