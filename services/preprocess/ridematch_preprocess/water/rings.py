"""The plane geometry of rings, whose points are rows of north and east."""

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.chains import Line
from ridematch.maps.geometry import ranges


def encloses(ring: Line, points: NDArray[np.number]) -> NDArray[np.bool_]:
    """For each point, whether a ray from it to the east crosses the ring an odd number of times.

    Each segment meets only the points at its own latitudes, so many cost little more than one.
    """
    order = np.argsort(points[:, 0])
    below = points[order, 0].searchsorted(ring[:, 0])
    counts = np.abs(np.diff(below))
    segment = np.repeat(np.arange(len(counts)), counts)
    point = order[ranges(np.minimum(below[:-1], below[1:]), counts)]
    start, end = (ring[segment + side].astype(float) - points[point] for side in (0, 1))
    east = start[:, 1] - start[:, 0] * (end[:, 1] - start[:, 1]) / (end[:, 0] - start[:, 0])
    return np.asarray(np.bincount(point[east > 0], minlength=len(points)) % 2 == 1)


def signed_area(ring: Line) -> float:
    """It is positive if the ring runs anticlockwise."""
    north, east = (ring.astype(float) - ring[0]).T
    return float(east[:-1] @ north[1:] - east[1:] @ north[:-1]) / 2
