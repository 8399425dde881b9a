"""Looks into a workbook's archive for the three things that calamine does not report.

It reads a formula with no stored value, and the rest of an ods file's merged cell, as empty.
That would leave a field's default in silence. And it reserves memory for the whole rectangle up
to a sheet's last cell, and ends the process if it cannot.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from xml.etree.ElementTree import iterparse

from ridematch.files.unpacking import ZIP, start_of
from ridematch.model.errors import InvalidInputError

# So many take about 2 GiB while they are read.
MOST_CELLS = 30_000_000

# In xlsx: a cell with a formula and no value, and a filled cell to the right of column Z.
_FORMULA_ALONE = re.compile(
    rb"""<(\w+:|)c\b((?:\s+(?:t="n"|(?!t=)[\w:]+="[^"]*"))*)\s*>
    \s*<\1f\b[^<>]*?(?:/>|>([^<]*)</\1f>) \s*(?:<\1v\s*/>|<\1v></\1v>)? \s*</\1c>""",
    re.VERBOSE,
)
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^<>]*(?<!/)>')
_FILLED_ROW = re.compile(rb' r="[A-Z]{1,3}(\d+)"[^<>]*(?<!/)>')
# In xlsb: the record of a sheet's first and last row and column.
_DIMENSIONS = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def prepared(path: Path) -> io.BytesIO:
    """Load a workbook with its uncalculated formulas as text, and refuse too large a sheet."""
    if not start_of(path).startswith(ZIP):
        return io.BytesIO(path.read_bytes())
    changed = {}
    with zipfile.ZipFile(path) as source:
        names = set(source.namelist())
        for name in (name for name in names if name.startswith("xl/worksheets/")):
            sheet = source.read(name)
            check_span(*_span(sheet, is_binary=name.endswith(".bin")))
            if b"f>" in sheet and _FORMULA_ALONE.search(sheet):
                changed[name] = _FORMULA_ALONE.sub(_as_text, sheet)
        if not changed:
            return io.BytesIO(path.read_bytes())
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for name in names:
                target.writestr(name, changed.get(name) or source.read(name))
    return io.BytesIO(copy.getvalue())


def check_span(rows: int, columns: int) -> None:
    """Refuse a sheet that has too many cells, counting the empty ones before its last."""
    if rows * columns > MOST_CELLS:
        raise InvalidInputError(
            f"has a sheet of {rows:,} rows by {columns:,} columns, which is over"
            f" {MOST_CELLS:,} cells; delete stray cells, or save the sheet as CSV"
        )


def _span(sheet: bytes, *, is_binary: bool) -> tuple[int, int]:
    """Count a sheet's rows and columns, or give zeros if it is too narrow to matter."""
    if is_binary and (record := _DIMENSIONS.search(sheet)):
        _, last_row, _, last_column = struct.unpack("<4i", record[1])
        return last_row + 1, last_column + 1
    if not (names := set(_FAR_COLUMN.findall(sheet))):
        return 0, 0
    columns = (reduce(lambda sum_, letter: 26 * sum_ + letter - 64, name, 0) for name in names)
    return max(map(int, _FILLED_ROW.findall(sheet))), max(columns)


def _as_text(cell: re.Match[bytes]) -> bytes:
    prefix, attributes, formula = cell.groups(b"")
    start = b'<%bc%b t="str">' % (prefix, attributes.replace(b't="n"', b""))
    return b"%b<%bv>=%b (never calculated)</%bv></%bc>" % (start, prefix, formula, prefix, prefix)


def ods_merges(path: Path, sheet: str) -> Iterator[tuple[int, int, int]]:
    """List the first row, the column and the last row of each merged cell, counting from 0."""
    with zipfile.ZipFile(path) as archive:
        xml = archive.read("content.xml")
    if b"rows-spanned" not in xml:
        return
    row, is_wanted = 0, False
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, element.tag) == ("start", f"{_TABLE}table"):
            row, is_wanted = 0, element.get(f"{_TABLE}name") == sheet
        elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
            column = 0
            for cell in element if is_wanted else ():
                width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    yield from ((row, at, row + height - 1) for at in range(column, column + width))
                column += width
            row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            element.clear()
