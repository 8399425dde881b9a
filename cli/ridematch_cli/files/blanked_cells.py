"""Cells that calamine gives as empty with no sign that they are not. Rows and columns count from 0.

An empty cell leaves its field's default, so a departure that is missed would match at any time.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse

_FORMULA_ALONE = re.compile(rb"(?:[/:]f>|[<:]f [^<>]*/>)\s*(?:</|<(?:\w+:)?v ?(?:/>|></))")


def uncalculated(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and formula of the cells that a program wrote into an xlsx with no value."""
    if not _FORMULA_ALONE.search(xml := _xlsx_sheet(path, sheet)):
        return
    row = 0
    for _, line in iterparse(io.BytesIO(xml)):
        if _local(line.tag) != "row":
            continue
        # A row or a cell that does not say where it is follows the one before.
        row, column = int(line.get("r", row + 1)), 0
        for cell in line:
            letters = cell.get("r", "").rstrip("0123456789").encode()
            column = reduce(lambda sum_, letter: 26 * sum_ + letter - 64, letters, 0) or column + 1
            formula = cell.findtext("{*}f")
            if formula is not None and not cell.findtext("{*}v") and cell.get("t", "n") == "n":
                yield row - 1, column - 1, formula
        line.clear()


def ods_merges(path: Path, sheet: str) -> Iterator[tuple[int, int, int]]:
    """The first row, the column and the last row of each merged cell that spans several rows."""
    with zipfile.ZipFile(path) as archive:
        xml = archive.read("content.xml")
    if b"rows-spanned" not in xml:
        return
    row, is_wanted = 0, False
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, _local(element.tag)) == ("start", "table"):
            row, is_wanted = 0, _attribute(element, "name") == sheet
        elif (event, _local(element.tag)) == ("end", "table-row"):
            column = 0
            for cell in element if is_wanted else ():
                columns = range(column, column := column + _number(cell, "columns-repeated"))
                if (height := _number(cell, "rows-spanned")) > 1:
                    yield from ((row, at, row + height - 1) for at in columns)
            row += _number(element, "rows-repeated")
            element.clear()


def _xlsx_sheet(path: Path, name: str) -> bytes:
    """Nothing, if the workbook has another format."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            own = next(_attribute(sheet, "id") for sheet in sheets if sheet.get("name") == name)
            target = next(link.attrib["Target"] for link in links if link.get("Id") == own)
            return archive.read(posixpath.join("/xl", target)[1:])
    except (zipfile.BadZipFile, KeyError, StopIteration):
        return b""


def _number(element: Element, of: str) -> int:
    return int(_attribute(element, f"number-{of}") or 1)


def _attribute(element: Element, name: str) -> str | None:
    return next((value for key, value in element.items() if _local(key) == name), None)


def _local(name: str) -> str:
    return name.rpartition("}")[2]
