"""The names to write on a view of the map: towns and stations at points, streets along lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.chains import Line, chains
from ridematch.maps.names.name_arrays import (
    KIND,
    NAME,
    PLACE,
    STATION,
    STREET,
    NameTables,
    names_from_arrays,
)
from ridematch.maps.views import View, east_of, entries_of_rows, in_degrees, moves
from ridematch.routing.cells import Cells
from ridematch.routing.snapping import CELL_BITS, COLUMN, SEGMENT
from ridematch.routing.sphere import HALF_TURN
from ridematch.runtime.jit import IntArray

_POINT_KINDS = {0: "city", 1: "town", 2: "village", 3: "district", STATION: "station"}
# The largest pixel, in units, at which each of the four kinds of town is named. Smaller kinds are
# named too while the view has fewer than _FEW_TOWNS.
_TOWN_PIXELS, _FEW_TOWNS = np.array([np.inf, 60_000, 5_000, 1_000]), 12
# The same for streets and for stations: from zoom 10, and from zoom 15.
_STREET_PIXEL, _STATION_PIXEL = 16_000, 500
_MOST_POINTS, _MOST_STREETS, _SHORTEST_PIXELS = 300, 400, 50
# A view with more entries of the index than this is too wide for the names of streets.
_MOST_ENTRIES = 400_000


def captions_in(arrays: Mapping[str, NDArray[Any]], view: View) -> list[dict[str, Any]]:
    """Each `name` with its `kind` and `lines`, the most important first. A point is a line of one.

    A map before layout 3 has none.
    """
    if "named_places" not in arrays:
        return []
    tables = names_from_arrays(arrays)
    places, shapes, towns, cells = tables.named
    rows = _towns(places, towns, view)
    if view.pixel > _STREET_PIXEL:
        return _points(tables, rows)
    segments = _segments(cells, view)
    owners = shapes[segments, PLACE]
    if view.pixel <= _STATION_PIXEL:
        rows = np.append(rows, owners[places[owners, KIND] == STATION])
    return _points(tables, rows) + _streets(tables, segments[places[owners, KIND] == STREET], view)


def _towns(places: IntArray, towns: IntArray, view: View) -> IntArray:
    rows = towns[view.holds(towns), PLACE]
    rows = rows[np.argsort(places[rows, KIND], kind="stable")]
    kinds = places[rows, KIND]
    is_sparse = np.bincount(kinds).cumsum()[kinds] < _FEW_TOWNS
    named: IntArray = rows[is_sparse | (view.pixel <= _TOWN_PIXELS[kinds])]
    return named


def _points(tables: NameTables, rows: IntArray) -> list[dict[str, Any]]:
    places = tables.named.places[rows[:_MOST_POINTS]]
    return [
        {"name": tables.texts[place[NAME]], "kind": _POINT_KINDS[place[KIND]], "lines": [[point]]}
        for place, point in zip(places.tolist(), in_degrees(places[:, :2]), strict=True)
    ]


def _segments(cells: Cells, view: View) -> IntArray:
    entries = entries_of_rows(cells, view.south, view.north)
    lon = (entries[:, COLUMN].astype(np.int64) << CELL_BITS) - HALF_TURN
    found = entries[np.abs(east_of(view.meridian, lon)) <= view.reach + (1 << CELL_BITS), SEGMENT]
    segments: IntArray = np.unique(found if len(found) <= _MOST_ENTRIES else found[:0])
    return segments


def _streets(tables: NameTables, segments: IntArray, view: View) -> list[dict[str, Any]]:
    """The streets with the most length in the view come first."""
    shapes = tables.named.shapes
    steps = shapes[segments + 1, :2].astype(np.int64) - shapes[segments, :2]
    streets, street = np.unique(shapes[segments, PLACE], return_inverse=True)
    pixels = np.bincount(street, np.hypot(steps[:, 0], east_of(0, steps[:, 1]))) / view.pixel
    longest = np.argsort(-pixels, kind="stable")[:_MOST_STREETS]
    return [
        {
            "name": tables.texts[tables.named.places.item(streets[number], NAME)],
            "kind": "street",
            "lines": [
                in_degrees(line[moves(line, view.pixel)], view.meridian)
                for line in _lines(shapes, segments[street == number], view.meridian)
            ],
        }
        for number in longest[pixels[longest] >= _SHORTEST_PIXELS]
    ]


def _lines(shapes: IntArray, segments: IntArray, meridian: int) -> list[Line]:
    runs = np.split(segments, np.flatnonzero(np.diff(segments) > 1) + 1)
    pieces = (shapes[run[0] : run[-1] + 2] for run in runs)
    return chains([np.column_stack([p[:, 0], east_of(meridian, p[:, 1])]) for p in pieces])
