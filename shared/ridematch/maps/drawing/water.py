"""The sea, the lakes and the rivers of a map: their arrays, and what to draw in a view."""

from collections.abc import Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.drawing.lines import linestrings, thinned
from ridematch.maps.views import View
from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import east_of
from ridematch.routing.stored_arrays import stored
from ridematch.runtime.jit import IntArray, LongArray

# Columns of `Water.lines`. The first four are the line's box.
SOUTH, WEST, NORTH, EAST, FIRST_POINT, SIZE, KIND, SHAPE = range(8)
# The values of KIND. A SHORE is an edge of water whose other edges the map does not have.
AREA, SHORE, RIVER = range(3)
_KINDS = "area", "shore", "river"
# A line is drawn if it is this many pixels across, and is among so many of the largest.
_FEWEST_PIXELS, _MOST_LINES = 2, 4_000


class Water(NamedTuple):
    """The outlines of a map's water.

    Points are rows of latitude and units east of `meridian[0]`, so no line jumps at 180°. The lines
    of one SHAPE follow each other. An AREA is what lies within an odd number of them.
    """

    meridian: IntArray
    lines: IntArray
    points: IntArray


_NAMES = tuple(f"water_{name}" for name in Water._fields)


def water_to_arrays(water: Water) -> dict[str, IntArray]:
    """Name each array for storage."""
    return dict(zip(_NAMES, water, strict=True))


def water_in(arrays: Mapping[str, NDArray[Any]], view: View) -> list[dict[str, Any]]:
    """List each shape of water in a view, with its `kind` and its `lines`."""
    water = Water(*stored(arrays, *_NAMES))
    meridian = water.meridian.item()
    middle = int(east_of(meridian, view.meridian))
    low, high = (view.south, middle - view.reach), (view.north, middle + view.reach)
    lines = _lines_in(water.lines, low, high, view.pixel)
    points = water.points[ranges(lines[:, FIRST_POINT], lines[:, SIZE])].astype(np.int64)
    # Of a run of points beyond the same sides of the view, the first and the last will do.
    beyond = (points < low) @ (1, 2) + (points > high) @ (4, 8)
    kept = (beyond == 0) | (beyond != np.roll(beyond, 1)) | (beyond != np.roll(beyond, -1))
    ends = lines[:, SIZE].cumsum()
    kept[ends - 1] = kept[ends - lines[:, SIZE]] = True
    sizes = np.diff(kept.cumsum()[ends - 1], prepend=0)
    drawn = thinned(linestrings(points[kept], sizes), view.pixel, meridian)
    by_shape = groupby(zip(lines[:, [SHAPE, KIND]].tolist(), drawn, strict=True), itemgetter(0))
    return [
        {"kind": _KINDS[kind], "lines": [line for _, line in parts]}
        for (_, kind), parts in by_shape
    ]


def _lines_in(
    lines: IntArray, low: tuple[int, int], high: tuple[int, int], pixel: float
) -> LongArray:
    """Choose the largest lines in a box. A ring is larger than its holes, so it comes first."""
    overlaps = (lines[:, [NORTH, EAST]] >= low) & (lines[:, [SOUTH, WEST]] <= high)
    seen = lines[overlaps.all(axis=1)].astype(np.int64)
    across = (seen[:, [NORTH, EAST]] - seen[:, [SOUTH, WEST]]).max(axis=1)
    largest = np.argsort(-across, kind="stable")[:_MOST_LINES]
    drawn: LongArray = seen[np.sort(largest[across[largest] >= _FEWEST_PIXELS * pixel])]
    return drawn
