"""Reading the operator's list of meeting places, from a table or from GeoJSON."""

import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ridematch.files.cells import as_text, quoted
from ridematch.files.decoding import TextFile, check_encoding, text_file
from ridematch.files.numbers import degrees
from ridematch.files.tables import find_header, read_rows
from ridematch.maps.names.words import words_of
from ridematch.model.errors import InvalidInputError
from ridematch_preprocess.places.listing import OperatorsPlace

MOST_PLACES, MOST_BYTES, LONGEST_NAME = 100_000, 64 << 20, 200

_log = logging.getLogger("ridematch.preprocess")

# Spellings have neither case, accents nor spacing. Of two in one file, the earlier here counts.
_SPELLINGS = {
    "name": ("name", "nomlieu", "nom", "nome", "nombre", "stopname", "placename", "title", "label"),
    "lat": ("lat", "latitude", "ylat", "stoplat", "latitud", "breitengrad", "y"),
    "lon": ("lon", "lng", "long", "longitude", "xlong", "stoplon", "longitud", "langengrad", "x"),
    "open": ("open", "ouvert"),
}
_COLUMNS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_IS_OPEN = {
    **dict.fromkeys(("", "true", "yes", "y", "1", "vrai", "oui", "wahr", "ja", "sim"), True),
    **dict.fromkeys(("false", "no", "n", "0", "faux", "non", "falsch", "nein", "nao"), False),
}
_AXES = {"lat": ("NS", 90), "lon": ("EW", 180)}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")

# Where an entry is in its file, and the text of each of its columns.
_Entry = tuple[str, dict[str, str]]


class PlacesFile(NamedTuple):
    """The open places of a list, and how many others it has."""

    places: Sequence[OperatorsPlace] = ()
    closed: int = 0


def read_places(path: Path, encoding: str | None = None) -> PlacesFile:
    """Raises `InvalidInputError` at the first fault, with its line."""
    if encoding is not None:
        check_encoding(encoding)

    def notice(text: str) -> None:
        _log.warning("%s", path, extra={"cause": text})

    try:
        with text_file(path, encoding, notice) as file:
            if file.path.stat().st_size > MOST_BYTES:
                raise InvalidInputError(f"is larger than {MOST_BYTES >> 20} MiB")
            with file.open() as stream:
                start = stream.read(1 << 16).lstrip()
            if not start:
                raise InvalidInputError("is empty")
            return _gather(_features(file) if start.startswith("{") else _rows(file))
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise InvalidInputError(f"{path}: {cause}", code="bad_file") from None
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: {error}", code="bad_file") from None


def _gather(entries: Iterator[_Entry]) -> PlacesFile:
    places, closed = [], 0
    for count, (where, values) in enumerate(entries, 1):
        if count > MOST_PLACES:
            raise InvalidInputError(f"has more than {MOST_PLACES:,} places")
        try:
            if _is_open(values.get("open", "")):
                places.append(_place(values))
            else:
                closed += 1
        except ValueError as error:
            raise InvalidInputError(f"{where}: {error}") from None
    if not places and not closed:
        raise InvalidInputError("lists no places")
    return PlacesFile(places, closed)


def _is_open(text: str) -> bool:
    if (is_open := _IS_OPEN.get("".join(words_of(text)))) is None:
        raise ValueError(f"open: {quoted(text)} is neither true nor false")
    return is_open


def _place(values: Mapping[str, str]) -> OperatorsPlace:
    name = " ".join(values.get("name", "").split())
    if len(name) > LONGEST_NAME:
        raise ValueError(f"the name is longer than {LONGEST_NAME} characters")
    if re.search("[\x00-\x1f\ud800-\udfff]", name):
        raise ValueError(f"the name {quoted(name)} is not plain text")
    return OperatorsPlace(name, *(_degrees(axis, values.get(axis, "")) for axis in _AXES))


def _degrees(axis: str, text: str) -> float:
    compass, most = _AXES[axis]
    if not text:
        raise ValueError(f"{axis} is missing")
    try:
        value = degrees(text, compass)
    except ValueError as error:
        raise ValueError(f"{axis}: {error}") from None
    if abs(value) > most:
        raise ValueError(f"{axis}: {quoted(text)} is not between -{most} and {most} degrees")
    return value


def _spelling(name: str) -> str:
    return "".join(words_of(_UNIT.sub("", name)))


def _located(names: Sequence[str]) -> dict[str, int]:
    """Where among some names each column is."""
    spelled = list(map(_spelling, names))
    return {_COLUMNS[key]: spelled.index(key) for key in reversed(_COLUMNS) if key in spelled}


def _rows(file: TextFile) -> Iterator[_Entry]:
    header = find_header(file, ("name", *_AXES), lambda name: _COLUMNS.get(_spelling(name)))
    columns, spelled = _located(header.names), list(map(_spelling, header.names))
    for column, at in columns.items():
        if spelled.count(spelled[at]) > 1:
            raise InvalidInputError(f"the header on line {header.line} has {column} twice")
    for line, cells, cause in read_rows(file, header, len(_AXES)):
        if cause:
            raise InvalidInputError(f"line {line} {cause}")
        values = {name: as_text(cells[at]) for name, at in columns.items() if at < len(cells)}
        file.check(line, values)
        yield f"line {line}", values


def _features(file: TextFile) -> Iterator[_Entry]:
    with file.open() as stream:
        try:
            document = json.load(stream)
        except json.JSONDecodeError as error:
            raise InvalidInputError(f"line {error.lineno} is not JSON: {error.msg}") from None
        except (RecursionError, ValueError) as error:
            if isinstance(error, UnicodeError):
                raise
            raise InvalidInputError("is JSON that is too deep, or has too long a number") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InvalidInputError("is JSON, but not a GeoJSON FeatureCollection")
    for number, feature in enumerate(features, 1):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}}:
                values = _properties(feature.get("properties"))
                yield f"feature {number}", values | {"lat": str(lat), "lon": str(lon)}
            case _:
                raise InvalidInputError(f"feature {number} is not a Point with its coordinates")


def _properties(given: Any) -> dict[str, str]:
    known = {k: v for k, v in given.items() if v is not None} if isinstance(given, dict) else {}
    values = list(known.values())
    return {name: str(values[at]) for name, at in _located(list(known)).items()}
