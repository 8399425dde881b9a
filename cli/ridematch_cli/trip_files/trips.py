"""From an entry's values, as they were written, to a checked trip."""

import re
import unicodedata
from typing import Any, Generic

from ridematch.errors import InvalidInputError
from ridematch.models import Input, Offer, Request, parse
from ridematch.text_files import numbers
from ridematch.text_files.cells import as_text, quoted
from ridematch.text_files.numbers import Mark
from ridematch_cli.trip_files.columns import (
    AXES,
    COORDINATES,
    FLAT_FIELDS,
    REQUIRED,
    TIME_FIELDS,
    locate,
)
from ridematch_cli.trip_files.rows import TripShape
from ridematch_cli.trip_files.times import TimeReader

_TRIP_FIELDS = frozenset(Offer.model_fields) | frozenset(Request.model_fields)
_NO_VALUE = frozenset({"", "null", "none", "na", "n/a", "nan", "\\n"})
_UNBOUNDED = frozenset({"inf", "infinity", "∞", "null"})
_USER_FIELDS = ("user", "exclude_users")
_BETWEEN_USERS = re.compile(r"\s*[,;|]\s*")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


def columns_of(shape: type[Input]) -> frozenset[str]:
    """The flat columns that apply to a shape."""
    return frozenset((*REQUIRED, *(name for name in FLAT_FIELDS if name in shape.model_fields)))


def required_of(shape: type[Input], *, needs_id: bool) -> tuple[str, ...]:
    """The columns without which a table is of no use."""
    own = (name for name, field in shape.model_fields.items() if field.is_required())
    return (*(REQUIRED if needs_id else COORDINATES), *(n for n in own if n in FLAT_FIELDS))


def written_id(values: dict[str, Any]) -> str | None:
    """An entry's id, with accents composed: some systems store them apart from their letters."""
    found = values.get("id")
    if isinstance(found, str):
        return unicodedata.normalize("NFC", found)
    return str(found) if type(found) is int else None


class FieldPicker:
    """Keeps the keys of JSON objects that apply to a shape, and remembers the others."""

    def __init__(self, shape: type[Input]) -> None:
        self._columns = columns_of(shape)
        self._foreign = _TRIP_FIELDS.difference(shape.model_fields)
        self.ignored: dict[str, None] = {}

    def pick(self, values: dict[str, Any]) -> dict[str, Any]:
        """An unknown field stays, to be refused, unless the object is a table's row."""
        if "origin" not in values:
            keys = list(values)
            found = {name: keys[at] for name, at in locate(keys).items() if name in self._columns}
            if not found.keys().isdisjoint(COORDINATES):
                used = set(found.values())
                self.ignored.update((key, None) for key in keys if key not in used)
                return {name: values[key] for name, key in found.items()}
        if self._foreign.isdisjoint(values):
            return values
        self.ignored.update((key, None) for key in values if key in self._foreign)
        return {key: value for key, value in values.items() if key not in self._foreign}


class TripBuilder(Generic[TripShape]):
    """Turns text into the numbers and times that a shape takes, and leaves the checks to it."""

    def __init__(self, shape: type[TripShape], times: TimeReader, separator: str | None) -> None:
        self._shape: type[TripShape] = shape
        self._times = times
        # Where commas separate cells, one inside a number can only group its digits.
        self._thousands: Mark | None = "," if separator == "," else None

    def build(self, values: dict[str, Any]) -> TripShape:
        """The trip, or an error that names the column or the field at fault."""
        document = dict(values)
        if (trip_id := written_id(values)) is not None:
            document["id"] = trip_id
        is_flat = "origin" not in values and "destination" not in values
        thousands = self._thousands
        if is_flat:
            cells = [document.pop(name, None) for name in COORDINATES]
            if any(isinstance(cell, str) and "," in cell for cell in cells):
                thousands = "."
            lat, lon = map(_coordinate, cells[:2], COORDINATES)
            document["origin"] = {"lat": lat, "lon": lon}
            if _is_blank(values.get("until")) or not all(map(_is_blank, cells[2:])):
                lat, lon = map(_coordinate, cells[2:], COORDINATES[2:])
                document["destination"] = {"lat": lat, "lon": lon}
        else:
            _respell_places(document)
        for name in filter(values.__contains__, FLAT_FIELDS):
            self._convert(document, name, thousands, is_flat)
        try:
            return parse(self._shape, document)
        except InvalidInputError as error:
            if is_flat and error.field:
                error.field = error.field.replace(".", "_")
            raise

    def _convert(
        self, document: dict[str, Any], name: str, thousands: Mark | None, is_flat: bool
    ) -> None:
        value = document[name]
        word = value.strip().lower() if isinstance(value, str) else None
        if name == "epsilon" and (value is None or word in _UNBOUNDED):
            document[name] = None
        elif name in _USER_FIELDS and not is_flat:
            return  # In JSON a user is exactly its text, even if that is "none".
        elif name == "user" and type(value) is int:
            document[name] = str(value)
        elif word in _NO_VALUE or (value is None and is_flat):
            del document[name]
        elif word is not None:
            try:
                document[name] = self._read(name, value.strip(), thousands)
            except ValueError as error:
                raise InvalidInputError(str(error), field=name) from None

    def _read(self, name: str, text: str, thousands: Mark | None) -> object:
        if name in TIME_FIELDS:
            return self._times.read(text)
        if name == "user":
            return _user(text)
        if name == "exclude_users":
            return [_user(user) for user in _BETWEEN_USERS.split(text) if user]
        if name in ("rank", "pricing"):
            return text.lower()
        if name in ("allow_partial", "closed"):
            if text.lower() not in _TRUTH:
                raise ValueError(f"{quoted(text)} is neither true nor false")
            return _TRUTH[text.lower()]
        if name in ("cost_per_hour", "max_price"):
            return numbers.money(text, thousands)
        if name.endswith("_s"):
            return numbers.seconds(text.lower(), thousands)
        return numbers.number(text, thousands)


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE)


def _user(text: str) -> str:
    return unicodedata.normalize("NFC", as_text(text))


def _coordinate(value: object, field: str) -> object:
    if value is None:
        raise InvalidInputError("is empty", field=field)
    if not isinstance(value, str):
        return value
    try:
        return numbers.degrees(value, "NS" if field.endswith("lat") else "EW")
    except ValueError as error:
        raise InvalidInputError(str(error), field=field) from None


def _respell_places(document: dict[str, Any]) -> None:
    for end in ("origin", "destination"):
        if end in document:
            document[end] = _place(document[end], end)
    if isinstance(via := document.get("via"), list):
        document["via"] = [_place(place, f"via.{index}") for index, place in enumerate(via)]
    for end in ("pickups", "dropoffs"):
        if isinstance(listed := document.get(end), list):
            document[end] = [
                own | {"place": _place(own["place"], f"{end}.{index}.place")}
                if isinstance(own, dict) and "place" in own
                else own
                for index, own in enumerate(listed)
            ]


def _place(value: object, field: str) -> object:
    if isinstance(value, list):
        cause = 'a pair could have either coordinate first; write {"lat": …, "lon": …}'
        raise InvalidInputError(cause, field=field)
    if not isinstance(value, dict):
        return value
    if len(value) == 2 and type(value.get("lat")) is type(value.get("lon")) is float:
        return value
    place: dict[str, object] = {}
    for key, written in value.items():
        axis = AXES.get(key.lower())
        if axis in place:
            raise InvalidInputError(f"has two keys for {axis}; keep one", field=field)
        place[axis or key] = _coordinate(written, f"{field}.{axis}") if axis else written
    return place
