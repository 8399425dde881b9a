"""The plane geometry of rings, whose points are rows of north and east."""

import numpy as np

from ridematch.roads.chains import Line


def encloses(ring: Line, point: Line) -> bool:
    """Whether a ray from the point to the east crosses the ring an odd number of times."""
    above = ring[:, 0] > point[0]
    crossing = np.flatnonzero(above[:-1] != above[1:])
    start, end = (ring[crossing + side].astype(float) - point for side in (0, 1))
    east = start[:, 1] - start[:, 0] * (end[:, 1] - start[:, 1]) / (end[:, 0] - start[:, 0])
    return bool((east > 0).sum() % 2)


def signed_area(ring: Line) -> float:
    """It is positive if the ring runs anticlockwise."""
    north, east = (ring.astype(float) - ring[0]).T
    return float(east[:-1] @ north[1:] - east[1:] @ north[:-1]) / 2
