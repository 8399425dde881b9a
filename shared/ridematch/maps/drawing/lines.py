"""Turns lines into GeoJSON coordinates that are no finer than a screen shows.

A line's points are rows of latitude and units east of some meridian, so no line jumps at 180°.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ridematch.routing.sphere import DEGREE

Coordinates = list[list[float]]


def linestrings(points: NDArray[Any], sizes: NDArray[Any]) -> NDArray[Any]:
    """Cut points into shapely lines, the first of `sizes[0]` points, and so on."""
    return np.asarray(shapely.linestrings(points, indices=np.arange(len(sizes)).repeat(sizes)))


def thinned(lines: NDArray[Any], pixel: float, meridian: int = 0) -> list[Coordinates]:
    """Give each shapely line in degrees, with only the points that move it by half a pixel."""
    simple = shapely.simplify(lines, pixel / 2, preserve_topology=False)
    pairs = in_degrees(shapely.get_coordinates(simple), meridian)
    stops = shapely.get_num_coordinates(simple).cumsum().tolist()
    return [pairs[start:stop] for start, stop in pairwise([0, *stops])]


def in_degrees(points: NDArray[Any], meridian: int = 0) -> Coordinates:
    """Turn points into GeoJSON's pairs of longitude and latitude."""
    pairs: Coordinates = ((points[:, ::-1] + (meridian, 0)) / DEGREE).round(6).tolist()
    return pairs
