"""Chooses the names to write on a view: towns and stations at points, streets along lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ridematch.maps.drawing.lines import in_degrees, linestrings, thinned
from ridematch.maps.names.name_arrays import (
    KIND,
    NAME,
    PLACE,
    STATION,
    STREET,
    NameTables,
    names_from_arrays,
)
from ridematch.maps.views import View
from ridematch.routing.sorted_arrays import distinct
from ridematch.routing.sphere import east_of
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
    """List each `name` with its `kind` and `lines`, the most important first.

    The place of a town or a station is a line of one point.
    """
    tables = names_from_arrays(arrays)
    places, shapes, towns, cells = tables.named
    rows = _towns(places, towns, view)
    if view.pixel > _STREET_PIXEL or (segments := view.segments(cells, _MOST_ENTRIES)) is None:
        return _points(tables, rows)
    segments = distinct(segments)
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


def _streets(tables: NameTables, segments: IntArray, view: View) -> list[dict[str, Any]]:
    """Give the captions of streets, those with the most length in the view first."""
    shapes = tables.named.shapes
    steps = shapes[segments + 1, :2].astype(np.int64) - shapes[segments, :2]
    streets, street = np.unique(shapes[segments, PLACE], return_inverse=True)
    pixels = np.bincount(street, np.hypot(steps[:, 0], east_of(0, steps[:, 1]))) / view.pixel
    longest = np.argsort(-pixels, kind="stable")[:_MOST_STREETS]
    return [
        {
            "name": tables.texts[tables.named.places.item(streets[number], NAME)],
            "kind": "street",
            "lines": thinned(
                _lines(shapes, segments[street == number], view), view.pixel, view.meridian
            ),
        }
        for number in longest[pixels[longest] >= _SHORTEST_PIXELS]
    ]


def _lines(shapes: IntArray, segments: IntArray, view: View) -> NDArray[Any]:
    """Join one street's segments into shapely lines."""
    runs = np.split(segments, np.flatnonzero(np.diff(segments) > 1) + 1)
    points = np.concatenate([shapes[run[0] : run[-1] + 2, :2] for run in runs], dtype=np.int64)
    points[:, 1] = east_of(view.meridian, points[:, 1])
    pieces = linestrings(points, np.array([len(run) + 1 for run in runs]))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces)))
