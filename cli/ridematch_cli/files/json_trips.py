"""Reads JSON objects as trips: the HTTP API's, a table's rows, GeoJSON and Amarillo's."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from ridematch.files.json_objects import JsonObject, read_arrays, read_objects
from ridematch.files.messages import Notice, shown
from ridematch.files.text import TextFile
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input, Offer, Request
from ridematch_cli.files.amarillo import is_carpool, row_of_carpool
from ridematch_cli.files.chosen_columns import ChosenColumns
from ridematch_cli.files.layout import Layout
from ridematch_cli.files.rows import RawRow, Source, side_of

_TRIP_FIELDS = frozenset(Offer.model_fields) | frozenset(Request.model_fields)
_MOST_LAYOUTS, _MOST_IGNORED = 256, 1_000
# The keys under which an object may hold its array of trips.
_SIDES = ("offers", "requests")
_ARRAYS = (*_SIDES, "trips", "features", "carpools", "rides", "data", "items", "records", "results")
# An object with one of these is a trip itself, whatever arrays it has.
_TRIP_KEYS = ("origin", "origin_lat")


def open_json(file: TextFile, shape: type[Input], chosen: ChosenColumns, notice: Notice) -> Source:
    """Open a JSON or JSON Lines file."""
    reader, wanted = _ObjectReader(shape, chosen, notice), _array_of_trips(file, side_of(shape))

    def objects() -> Iterator[JsonObject]:
        for key, array in read_arrays(file, _ARRAYS):
            if key in _TRIP_KEYS:
                raise InvalidInputError(f"has {key} outside the array of trips")
            if array is not None and key == wanted:
                yield from array
            elif array is not None:
                notice(f"reading the array {wanted}, and not {key}")

    return Source(lambda: reader.rows(file, objects() if wanted else read_objects(file)))


def _array_of_trips(file: TextFile, side: str) -> str | None:
    """Find the key of the trips, if the file is one object that holds them."""
    other_side = None
    with suppress(InvalidInputError):  # It is raised again when the file is read.
        for key, array in read_arrays(file, _ARRAYS):
            if key in _TRIP_KEYS:
                break
            if array is not None and (key == side or (key not in _SIDES and not other_side)):
                return key
            if array is not None:
                other_side = other_side or key
    return other_side


class _ObjectReader:
    """Keeps the keys of each object that the model has a use for, and names the others."""

    def __init__(self, shape: type[Input], chosen: ChosenColumns, notice: Notice) -> None:
        self._shape, self._chosen, self._notice = shape, chosen, notice
        self._foreign = _TRIP_FIELDS.difference(shape.model_fields)
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._ignored: dict[str, None] = {}

    def rows(self, file: TextFile, objects: Iterable[JsonObject]) -> Iterator[RawRow]:
        """Turn objects into rows. In the HTTP API's form an unknown field stays, to be refused."""
        for line, written, error, item in objects:
            try:
                values, is_row = (written, False) if error else self._pick(written)
            except InvalidInputError as fault:
                values, is_row, error = written, False, fault
            file.check(line, values)
            yield RawRow(line, values, error, item, is_row)
        if self._ignored:
            self._notice(f"ignoring the fields {shown(self._ignored)}")

    def _pick(self, values: dict[str, Any]) -> tuple[dict[str, Any], bool]:
        if (
            self._chosen.meet(values)
            or self._chosen.unread
            or not isinstance(values.get("origin"), (dict, list))
        ):
            return self._row(values), True
        if self._foreign.isdisjoint(values):
            return values, False
        self._ignored.update((key, None) for key in values if key in self._foreign)
        return {key: value for key, value in values.items() if key not in self._foreign}, False

    def _row(self, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("type") == "Feature" or {"geometry", "properties"} <= values.keys():
            values = _row_of_feature(values)
        elif is_carpool(values):
            values = row_of_carpool(values)
        # A null is an empty cell, but in `epsilon` it is no bound.
        values = {k: v for k, v in values.items() if v is not None or k.lower() == "epsilon"}
        keys, cells = tuple(values), [*values.values()]
        if (layout := self._layouts.get(keys)) is None:
            layout = Layout(keys, [cells], self._shape, self._chosen)
            layout.check("the object")
            if len(self._layouts) < _MOST_LAYOUTS:
                self._layouts[keys] = layout
                self._ignored |= dict.fromkeys(layout.ignored[:_MOST_IGNORED])
                for text in layout.notices():
                    self._notice(text)
        row = {field: cells[at] for field, at in layout.places.items()}
        if error := layout.complete(row):
            raise error
        return row


def _row_of_feature(feature: dict[str, Any]) -> dict[str, Any]:
    """Turn a GeoJSON feature into a row. A line is the route, and a point is the origin."""
    properties, geometry = feature.get("properties"), feature.get("geometry")
    row = {"id": feature.get("id")} | (properties if isinstance(properties, dict) else {})
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "Point":
        return row | {"origin": geometry}
    if kind in ("LineString", "MultiLineString", "MultiPoint"):
        return row | {"line": geometry}
    if kind is not None:
        raise InvalidInputError("must be a LineString or a Point", field="geometry")
    return row
