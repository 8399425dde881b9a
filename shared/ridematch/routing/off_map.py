"""Explains to a user why a place could not be snapped to a road."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.model.inputs import Place
from ridematch.routing.snapping import LAT, LON, Grid, snap
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch.runtime.jit import IntArray

# For an error's distance the grid is searched this far. Beyond, a sample of points is measured.
_SEARCHED_M = 10_000.0
_SAMPLED_POINTS = 8_192


def sampled_points(grid: Grid) -> IntArray:
    """Take a sample of the roads' points from all over the map."""
    return grid.points[:: len(grid.points) // _SAMPLED_POINTS + 1].copy()


def why_off_map(grid: Grid, sample: IntArray, place: Place, radius_m: float) -> str:
    """Say how far the nearest road is. `sample` is the grid's `sampled_points`."""
    lat, lon = float(place.lat), float(place.lon)
    metres = _nearest_m(sample, lat, lon)
    reach, is_rough = _SEARCHED_M, True
    # Snapping passes over a road with a penalty, until the reach leaves nothing else.
    while reach > 0 and (found := snap(grid, lat, lon, reach))[0] >= 0:
        metres, is_rough = _nearest_m(np.array([found[2:]]) * DEGREE, lat, lon), False
        reach = 0.99 * min(metres, reach)
    cause = (
        f"the nearest road is {'about ' * is_rough}{_distance(metres)} away,"
        f" beyond the snapping radius of {_distance(radius_m)}"
    )
    if abs(lon) <= 90 and snap(grid, lon, lat, radius_m)[0] >= 0:
        cause += "; latitude and longitude look swapped"
    return cause


def _nearest_m(points: NDArray[Any], lat: float, lon: float) -> float:
    return float(metres_between(lat * DEGREE, lon * DEGREE, points[:, LAT], points[:, LON]).min())


def _distance(metres: float) -> str:
    if metres < 1000:
        return f"{metres:.0f} m"
    return f"{metres / 1000:.3g} km" if metres < 100_000 else f"{metres / 1000:,.0f} km"
