"""A table of trips: one entry for each row."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

from ridematch.errors import InvalidInputError
from ridematch.text_files.cells import as_text
from ridematch.text_files.decoding import TextFile
from ridematch.text_files.tables import Header, find_header, read_rows
from ridematch_cli.trip_files.columns import COORDINATES, REQUIRED, column, locate
from ridematch_cli.trip_files.rows import Entry

_DEGREES = re.compile(r"[(\[]?(?:[-–—]|° ?[NE]?|(?:decimal )?deg(?:rees)?|wgs ?84)[)\]]?", re.I)
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?", re.I)


def find_trip_header(file: TextFile, required: Sequence[str], wanted: Collection[str]) -> Header:
    """The header of a table of trips. One of taxis alone needs no columns for a destination."""
    try:
        return find_header(file, required, column)
    except InvalidInputError:
        if "until" in wanted:
            of_taxis = [*(name for name in required if name not in COORDINATES[2:]), "until"]
            with suppress(InvalidInputError):
                return find_header(file, of_taxis, column)
        raise


def unused_columns(header: Header, wanted: Collection[str]) -> list[str]:
    """The names of the columns that `read_table` passes over."""
    return [name for name in header.names if name and column(name) not in wanted]


def read_table(file: TextFile, header: Header, wanted: Collection[str]) -> Iterator[Entry]:
    """The filled cells of the wanted columns, row by row."""
    places = locate(name if column(name) in wanted else "" for name in header.names)
    for line, cells, cause in read_rows(file, header, len(REQUIRED) - 1):
        values = {name: cells[at] for name, at in places.items() if at < len(cells) and cells[at]}
        if "id" in values:
            values["id"] = as_text(values["id"])
        yield Entry(line, values, InvalidInputError(cause) if cause else None)


def ornament(values: Mapping[str, str], *, is_first: bool) -> str | None:
    """What a row without usable coordinates plainly is, if it was never meant as a trip."""
    if is_first and all(_DEGREES.fullmatch(values.get(name, "")) for name in COORDINATES):
        return "units"
    return "totals" if _TOTAL.fullmatch(values.get("id", "")) else None
