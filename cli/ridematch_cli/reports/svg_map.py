"""Draws roads, routes and places as the paths of an SVG image."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridematch import Place, RoadMap

# A drawing's units are half a pixel.
_WIDTH, _HEIGHT, _MARGIN = 2_000, 1_400, 1.1
_LEAST_DEGREES = 0.005


class SvgMap:
    """A flat view of the map that is framed around some places, or else shows all of it."""

    width, height = _WIDTH, _HEIGHT

    def __init__(self, roads: RoadMap, places: Sequence[Place]) -> None:
        self._roads = roads
        points = np.array([(p.lon, p.lat) for p in places or roads.random_places(200, seed=0)])
        points[:, 0] = (points[:, 0] - points[0, 0] + 180) % 360 - 180 + points[0, 0]
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        narrowing = max(math.cos(math.radians(self._middle[1])), 0.01)
        spans = np.maximum(np.ptp(points, axis=0) * (narrowing, 1), _LEAST_DEGREES) * _MARGIN
        self._scale = min(_WIDTH / spans[0], _HEIGHT / spans[1]) * np.array([narrowing, -1])

    def roads(self) -> dict[str, str]:
        """Draw a path for each kind of road, minor ones first."""
        half = np.array([_WIDTH, _HEIGHT]) / 2 / self._scale
        (west, north), (east, south) = self._middle - half, self._middle + half
        zoom = math.log2(self._scale[0] / 2 * 360 / 256)
        return {
            feature["properties"]["kind"]: self.path(feature["geometry"]["coordinates"])
            for feature in self._roads.lines(south, west, north, east, zoom)["features"]
        }

    def path(self, lines: Iterable[ArrayLike]) -> str:
        """Draw lines of longitudes and latitudes, without the steps that are too small to see."""
        parts = []
        for line in lines:
            points = self._units(line)
            steps = np.diff(points, axis=0)
            if moves := steps[steps.any(axis=1)].ravel().tolist():
                parts.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, moves))}")
        return "".join(parts).replace(" -", "-")

    def dots(self, places: Iterable[Place]) -> str:
        """Draw a path that shows as a dot at each place, if its ends are round."""
        points = self._units([(place.lon, place.lat) for place in places])
        return "".join(f"M{x} {y}h0" for x, y in np.unique(points, axis=0).tolist())

    def _units(self, degrees: ArrayLike) -> NDArray[np.int64]:
        offsets = (np.reshape(degrees, (-1, 2)) - self._middle + 180) % 360 - 180
        units = np.rint(offsets * self._scale) + np.array([_WIDTH // 2, _HEIGHT // 2])
        return np.asarray(units, np.int64)
