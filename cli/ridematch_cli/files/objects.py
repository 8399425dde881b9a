"""JSON objects: in the shape of the HTTP API, as a table's rows, as GeoJSON or as Amarillo's."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ridematch.files.decoding import TextFile
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input, Offer, Request
from ridematch_cli.files.amarillo import is_carpool, row_of_carpool
from ridematch_cli.files.columns import ChosenColumns, Layout, shown
from ridematch_cli.files.rows import Entry
from ridematch_cli.files.table_rows import check_layout

_TRIP_FIELDS = frozenset(Offer.model_fields) | frozenset(Request.model_fields)
_MOST_LAYOUTS, _MOST_IGNORED = 256, 1_000


class ObjectReader:
    """Keeps the keys of objects that apply to a shape, and names the others."""

    def __init__(
        self, shape: type[Input], chosen: ChosenColumns, notice: Callable[[str], None]
    ) -> None:
        self._shape, self._chosen, self._notice = shape, chosen, notice
        self._foreign = _TRIP_FIELDS.difference(shape.model_fields)
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._ignored: dict[str, None] = {}

    def entries(self, file: TextFile, documents: Iterable[Entry]) -> Iterator[Entry]:
        """An unknown field stays, to be refused, unless the object is a table's row."""
        for entry in documents:
            try:
                values, is_row = (entry.values, False) if entry.error else self._pick(entry.values)
                if is_row or values is not entry.values:
                    entry = Entry(entry.line, values, None, entry.item, is_row)
            except InvalidInputError as error:
                entry = entry._replace(error=error)
            file.check(entry.line, entry.values)
            yield entry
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
            check_layout(layout, [*keys], self._shape, "the object")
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
    """A line is the route. A point is the origin, and the properties then have the destination."""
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
