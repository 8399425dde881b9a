"""A table of trips: one entry for each row."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from math import isclose

from ridematch.files.decoding import TextFile
from ridematch.files.numbers import SECONDS_IN, degrees
from ridematch.files.tables import Header, possible_headers, read_rows
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input
from ridematch_cli.files.column_names import COORDINATES, DURATIONS, key_of
from ridematch_cli.files.columns import ChosenColumns, Layout, lacking, shown
from ridematch_cli.files.rows import Entry, Source

SAMPLE_ROWS = 50
_DEGREES = re.compile(r"[(\[]?(?:[-–—]|° ?[NE]?|(?:decimal )?deg(?:rees)?|wgs ?84)[)\]]?", re.I)
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?", re.I)
_PLACES = (*COORDINATES, "origin", "destination", "line")
_RANGES = (("NS", 90), ("EW", 180))
_ZONES = re.compile(r"pulocationid|pickupcommunityarea|pickupcensustract")


def find_trip_header(file: TextFile, shape: type[Input], chosen: ChosenColumns) -> Header:
    """The line that names the most of what a trip needs. If it lacks some, `open_table` says so."""
    best, most = None, (False, 0, 1)
    for header in possible_headers(file):
        fields = {found.field for found in map(chosen.meaning, header.names) if found}
        is_whole = not lacking(fields, shape)
        if is_whole and "origin_lat" in fields:
            return header
        filled = [name for name in header.names if name]
        is_text = all(name.isprintable() for name in filled)
        if (score := (is_whole, len(fields), len(filled) * is_text)) > most and (fields or is_text):
            best, most = header, score
    if best is None:
        raise InvalidInputError(f"is neither JSON nor a table with {', '.join(COORDINATES)}")
    return best


def check_layout(layout: Layout, names: list[str], shape: type[Input], what: str) -> None:
    """Refuse a table that lacks a column. `what` is where its names are."""
    if missing := lacking(layout.places, shape):
        mend = f"name each with --column, as in --column {missing[0]}=HEADER"
        if missing[0] in COORDINATES and any(_ZONES.fullmatch(key_of(name)) for name in names):
            mend = "it has the numbers of zones, so add the coordinates of each zone's centre"
        found = shown([name for name in names if name])
        raise InvalidInputError(f"{what} lacks {', '.join(missing)}; found {found}; {mend}")


def tell_of(layout: Layout, notice: Callable[[str], None]) -> None:
    """Say how a table's columns are read."""
    if layout.ignored:
        notice(f"ignoring the columns {shown(layout.ignored)}")
    for text in layout.notices():
        notice(text)


def open_table(
    file: TextFile,
    header: Header,
    shape: type[Input],
    chosen: ChosenColumns,
    notice: Callable[[str], None],
    *,
    has_lines: bool = True,
) -> Source:
    """The filled cells of the columns that a shape has a use for."""
    noun, samples = "line" if has_lines else "row", []
    with suppress(InvalidInputError):  # It is raised again when its row is reached.
        for _, cells, _ in islice(read_rows(file, header, len(COORDINATES)), SAMPLE_ROWS):
            samples.append(cells)
    layout = Layout(header.names, samples, shape, chosen)
    check_layout(layout, header.names, shape, f"the header on {noun} {header.line}")
    tell_of(layout, notice)
    places = layout.places.items()
    width = max(layout.places.values()) + 1
    # A row that starts with # is a remark, unless it has all the cells of an id and two places.
    fewest = min(len(COORDINATES), len(places) - 1) or 1

    def below_names(values: dict[str, str]) -> dict[str, str]:
        """A workbook's name that is merged with the cell below it stands in both rows."""
        return {f: cell for f, cell in values.items() if cell != header.names[layout.places[f]]}

    def entries() -> Iterator[Entry]:
        is_first, was_short, latitudes = True, False, 0.0
        for line, cells, cause in read_rows(file, header, fewest):
            size = len(cells)
            values = {name: cells[at] for name, at in places if at < size and cells[at]}
            if is_first and _is_units(units := below_names(values)):
                layout.take_units(units)
                notice(f"taking {noun} {line} as a row of units")
            elif _TOTAL.fullmatch(values.get("id") or cells[0]) and (
                not _has_places(values) or (latitudes and isclose(_latitude(values), latitudes))
            ):
                notice(f"ignoring the row of totals on {noun} {line}")
            else:
                if size < width and not was_short and not cause:
                    was_short = True
                    notice(
                        f"{noun} {line} has {size} of {len(header.names)} cells; in such a row"
                        f" the rest count as empty: {shown([*filter(None, header.names[size:])])}"
                    )
                file.check(line, values)
                latitudes += _latitude(values)
                error = layout.complete(values)
                yield Entry(line, values, InvalidInputError(cause) if cause else error, None, True)
            is_first = False

    return Source(entries, header.separator, has_lines, "id" in layout.places)


def _latitude(values: Mapping[str, str]) -> float:
    try:
        return degrees(values.get("origin_lat", "0"), "NS")
    except ValueError:
        return 0


def _has_places(values: Mapping[str, str]) -> bool:
    """A row of totals has none, or the sums of their coordinates, which may be out of range."""
    if any(re.search(r"\d", values.get(name, "")) for name in _PLACES[len(COORDINATES) :]):
        return True
    try:
        return all(
            abs(degrees(values.get(name, ""), compass)) <= most
            for name, (compass, most) in zip(COORDINATES, 2 * _RANGES, strict=True)
        )
    except ValueError:
        return False


def _is_units(values: Mapping[str, str]) -> bool:
    cells = [values[name] for name in _PLACES if name in values]
    if cells:
        return all(map(_DEGREES.fullmatch, cells))
    has_unit = any(key_of(values.get(name, "")) in SECONDS_IN.keys() - {""} for name in DURATIONS)
    return has_unit or ("id" not in values and not re.search(r"\d", "".join(values.values())))
