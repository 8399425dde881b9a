"""The part of a map that a screen shows, and lines made no finer than its pixels."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridematch.routing.cells import Cells
from ridematch.routing.snapping import CELL_BITS, Grid
from ridematch.routing.sphere import DEGREE, HALF_TURN
from ridematch.runtime.jit import IntArray, LongArray

_TILE_PIXELS = 256
# No screen has more across, so a wide box at a high zoom is drawn no finer than this.
_MOST_PIXELS = 8_192


def east_of(meridian: int, lon: ArrayLike) -> LongArray:
    """How many units east of a meridian some longitudes lie, the short way round."""
    return (np.asarray(lon, np.int64) - meridian + HALF_TURN) % (2 * HALF_TURN) - HALF_TURN


def width_of(west: float, east: float) -> float:
    """In degrees. Across 180°, `east` may be below `west` or above 180."""
    return min(east - west if east >= west else (east - west) % 360, 360)


def pixel_at(zoom: float) -> float:
    """The units that one pixel of a web map spans, and at least one."""
    return max(2 * HALF_TURN / _TILE_PIXELS / math.pow(2, min(max(zoom, 0), 30)), 1)


def entries_of_rows(cells: Cells | Grid, south: int, north: int) -> IntArray:
    """Those of a grid's rows of cells from one latitude to another."""
    rows = (np.array([south, north]) + HALF_TURN >> CELL_BITS) - cells.first_row + (0, 1)
    start, end = cells.first_entry[np.clip(rows, 0, len(cells.first_entry) - 1)]
    return cells.entries[start:end]


class View(NamedTuple):
    """A box in units, which `reach`es east and west of its `meridian`. A `pixel` is in units."""

    south: int
    north: int
    meridian: int
    reach: int
    pixel: float

    @classmethod
    def of(cls, south: float, west: float, north: float, east: float, zoom: float) -> Self:
        """From degrees."""
        reach = width_of(west, east) / 2
        meridian = (west + reach + 180) % 360 - 180
        sides = (round(side * DEGREE) for side in (south, north, meridian, reach))
        finest = max(north - south, 2 * reach) * DEGREE / _MOST_PIXELS
        return cls._make((*sides, max(pixel_at(zoom), finest)))

    def holds(self, points: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Which rows of latitude and longitude lie in it."""
        is_near = np.abs(east_of(self.meridian, points[:, 1])) <= self.reach
        inside: NDArray[np.bool_] = (self.south <= points[:, 0]) & (points[:, 0] <= self.north)
        return inside & is_near


def moves(points: NDArray[np.integer], step: float) -> NDArray[np.bool_]:
    """Which points lie in another square of side `step` than the point before them."""
    squares, moved = points // step, np.ones(len(points), bool)
    moved[1:] = (squares[1:] != squares[:-1]).any(axis=1)
    return moved


def in_degrees(points: NDArray[np.integer], meridian: int = 0) -> list[list[float]]:
    """GeoJSON's pairs of longitude and latitude, for rows of latitude and units east."""
    pairs: list[list[float]] = (
        ((points[:, ::-1] / DEGREE) + (meridian / DEGREE, 0)).round(6).tolist()
    )
    return pairs
