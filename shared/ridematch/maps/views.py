"""A view: the box of the map that a screen shows, and what lies in it."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ridematch.routing.cells import CELL_BITS, COLUMN, SEGMENT, Cells
from ridematch.routing.sphere import DEGREE, HALF_TURN, east_of
from ridematch.runtime.jit import IntArray

_TILE_PIXELS = 256
# No screen has more across, so a wide box at a high zoom is drawn no finer than this.
_MOST_PIXELS = 8_192
# A view is given up unread if its rows of cells have this many times the entries allowed.
_READ_PER_FOUND = 8


def pixel_at(zoom: float) -> float:
    """Give the units that one pixel of a web map spans, and at least one."""
    return max(2 * HALF_TURN / _TILE_PIXELS / math.pow(2, min(max(zoom, 0), 30)), 1)


class View(NamedTuple):
    """A box in units, which `reach`es east and west of its `meridian`. A `pixel` is in units."""

    south: int
    north: int
    meridian: int
    reach: int
    pixel: float

    @classmethod
    def of(cls, south: float, west: float, north: float, east: float, zoom: float = 0) -> Self:
        """Make a view from degrees. Across 180°, `east` may be below `west` or above 180."""
        south, north = (min(max(lat, -90), 90) for lat in (south, north))
        reach = min(east - west if east >= west else (east - west) % 360, 360) / 2
        meridian = (west + reach + 180) % 360 - 180
        sides = (round(side * DEGREE) for side in (south, north, meridian, reach))
        finest = max(north - south, 2 * reach) * DEGREE / _MOST_PIXELS
        return cls._make((*sides, max(pixel_at(zoom), finest)))

    def holds(self, points: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Tell which rows of latitude and longitude lie in the view."""
        is_near = np.abs(east_of(self.meridian, points[:, 1])) <= self.reach
        inside: NDArray[np.bool_] = (self.south <= points[:, 0]) & (points[:, 0] <= self.north)
        return inside & is_near

    def segments(self, cells: Cells, most: int) -> IntArray | None:
        """List the segments of each cell in the view, or give None if there are over `most`."""
        rows = (np.array([self.south, self.north]) + HALF_TURN >> CELL_BITS) - cells.first_row
        start, end = cells.first_entry.take(np.add(rows, (0, 1)), mode="clip")
        if end - start > _READ_PER_FOUND * most:
            return None
        columns = cells.entries[start:end, COLUMN]
        west = (self.meridian - self.reach + HALF_TURN) % (2 * HALF_TURN)
        east = west + 2 * self.reach
        is_inside = (west >> CELL_BITS <= columns) & (columns <= east >> CELL_BITS)
        is_beyond_180 = columns <= east - 2 * HALF_TURN >> CELL_BITS
        found: IntArray = cells.entries[start:end][is_inside | is_beyond_180, SEGMENT]
        return found if len(found) <= most else None
