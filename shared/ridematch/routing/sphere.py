"""Coordinates as whole numbers, called *units*, and distances on the earth."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ridematch.runtime.jit import FloatArray, IntArray, LongArray

# Coordinates are whole ten-millionths of a degree, as in OpenStreetMap.
DEGREE = 10_000_000
HALF_TURN = 180 * DEGREE
EARTH_RADIUS_M = 6_371_008.8
RADIANS_PER_UNIT = math.pi / HALF_TURN
METRES_PER_UNIT = EARTH_RADIUS_M * RADIANS_PER_UNIT


def east_of(meridian: ArrayLike, lon: ArrayLike) -> LongArray:
    """Measure how many units east of a meridian some longitudes lie, the short way round."""
    east: LongArray = np.subtract(lon, meridian, dtype=np.int64) + HALF_TURN
    return east % (2 * HALF_TURN) - HALF_TURN


def metres_between(
    lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike
) -> FloatArray:
    """Measure the great-circle distances between points given in units."""
    start, end = np.multiply(lat, RADIANS_PER_UNIT), np.multiply(other_lat, RADIANS_PER_UNIT)
    across = np.subtract(other_lon, lon, dtype=np.float64) * RADIANS_PER_UNIT
    chord = np.sin((end - start) / 2) ** 2 + np.cos(start) * np.cos(end) * np.sin(across / 2) ** 2
    metres: FloatArray = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(chord, 1)))
    return metres


def between(start: IntArray, end: IntArray, share: ArrayLike) -> IntArray:
    """Give the points that lie a share of the short way from each start to its end."""
    step = np.rint(east_of(start, end) * np.reshape(share, (-1, 1))).astype(np.int64)
    return east_of(0, start + step).astype(np.int32)
