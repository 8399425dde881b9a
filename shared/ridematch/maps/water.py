"""The sea, the lakes and the rivers of a map: their arrays, and what to draw in a view."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.geometry import ranges
from ridematch.maps.views import View, east_of, in_degrees, moves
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
    """Points are rows of latitude and units east of `meridian[0]`, so no line jumps at 180°.

    The lines of one SHAPE follow each other. An AREA is what lies within an odd number of them.
    """

    meridian: IntArray
    lines: IntArray
    points: IntArray


_NAMES = tuple(f"water_{name}" for name in Water._fields)


def water_to_arrays(water: Water) -> dict[str, IntArray]:
    """Name each array for storage."""
    return dict(zip(_NAMES, water, strict=True))


def water_in(arrays: Mapping[str, NDArray[Any]], view: View) -> list[dict[str, Any]]:
    """Each shape in a view, with its `kind` and its `lines`. A map before layout 4 has none."""
    if _NAMES[0] not in arrays:
        return []
    water = Water(*stored(arrays, *_NAMES))
    meridian = water.meridian.item()
    middle = int(east_of(meridian, view.meridian))
    low, high = (view.south, middle - view.reach), (view.north, middle + view.reach)
    lines = _lines_in(water.lines, low, high, view.pixel)
    points = water.points[ranges(lines[:, FIRST_POINT], lines[:, SIZE])].astype(np.int64)
    # Of a run of points beyond the same sides of the view, the first and the last will do.
    beyond = (points < low) @ (1, 2) + (points > high) @ (4, 8)
    turns = (beyond != np.roll(beyond, 1)) | (beyond != np.roll(beyond, -1))
    kept = turns | (moves(points, view.pixel) & (beyond == 0))
    ends = lines[:, SIZE].cumsum()
    kept[ends - 1] = kept[ends - lines[:, SIZE]] = True
    pairs, stops = in_degrees(points[kept], meridian), kept.cumsum()[ends - 1].tolist()
    spans = zip(lines[:, [SHAPE, KIND]].tolist(), [0, *stops], stops, strict=False)
    return [
        {"kind": _KINDS[kind], "lines": [pairs[start:stop] for _, start, stop in parts]}
        for (_, kind), parts in groupby(spans, key=lambda span: span[0])
    ]


def _lines_in(
    lines: IntArray, low: tuple[int, int], high: tuple[int, int], pixel: float
) -> LongArray:
    """A ring is larger than its holes, so no hole is given without it."""
    overlaps = (lines[:, [NORTH, EAST]] >= low) & (lines[:, [SOUTH, WEST]] <= high)
    seen = lines[overlaps.all(axis=1)].astype(np.int64)
    across = (seen[:, [NORTH, EAST]] - seen[:, [SOUTH, WEST]]).max(axis=1)
    largest = np.argsort(-across, kind="stable")[:_MOST_LINES]
    drawn: LongArray = seen[np.sort(largest[across[largest] >= _FEWEST_PIXELS * pixel])]
    return drawn
