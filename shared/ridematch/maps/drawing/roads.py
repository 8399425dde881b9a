"""Chooses the roads to draw in a view of the map."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.drawing.lines import Coordinates, linestrings, thinned
from ridematch.maps.views import View, pixel_at
from ridematch.routing.snapping import FIRST_POINT, KIND, KINDS, LAT, LON, POINT_ROAD, Grid
from ridematch.routing.sorted_arrays import distinct, ranges
from ridematch.routing.sphere import east_of

# The zoom from which each of KINDS is drawn. A view with fewer roads than _SPARSE gets more kinds.
_FIRST_ZOOM = np.array([0, 0, 0, 8, 10, 11, 13, 15])
_SPARSE = 2_000
# What a browser draws without stalling. The least important kinds give way first.
_MOST_ROADS = 40_000
# In a view with more grid entries than this, only the kinds before _MINOR_KIND are looked for.
_MOST_ENTRIES, _MINOR_KIND = 1_000_000, KINDS.index("tertiary")


def roads_in(grid: Grid, view: View, zoom: float) -> dict[str, Any]:
    """Give a GeoJSON collection with one MultiLineString for each kind of road in a view."""
    segments = view.segments(grid.cells, _MOST_ENTRIES)
    if segments is None:
        roads = _major_roads_in(grid, view)
    else:
        roads = distinct(grid.points[segments, POINT_ROAD])
    kinds = grid.shapes[roads, KIND]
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
        if (lines := _lines_of(grid, roads[kinds == kind], pixel_at(zoom)))
    ]
    return {"type": "FeatureCollection", "features": features}


def _major_roads_in(grid: Grid, view: View) -> NDArray[Any]:
    major = np.flatnonzero(grid.shapes[:-1, KIND] < _MINOR_KIND)
    starts, ends = (grid.points[grid.shapes[major + side, FIRST_POINT] - side] for side in (0, 1))
    return major[view.holds(starts) | view.holds(ends)]


def _lines_of(grid: Grid, roads: NDArray[Any], pixel: float) -> list[Coordinates]:
    """Give the line of each road that does not lie within one pixel."""
    first = grid.shapes[roads, FIRST_POINT]
    sizes = grid.shapes[roads + 1, FIRST_POINT] - first
    points = grid.points[ranges(first, sizes)][:, [LAT, LON]].astype(np.int64)
    start = grid.points[first][:, [LAT, LON]].repeat(sizes, axis=0)
    # A line that crosses 180° goes on beyond it, so that it is not drawn round the earth.
    points[:, LON] = start[:, LON] + east_of(start[:, LON], points[:, LON])
    has_moved = (points // pixel != start // pixel).any(axis=1)
    is_visible = np.logical_or.reduceat(has_moved, sizes.cumsum() - sizes)
    lines = linestrings(points[is_visible.repeat(sizes)], sizes[is_visible])
    return thinned(lines[:_MOST_ROADS], pixel)
