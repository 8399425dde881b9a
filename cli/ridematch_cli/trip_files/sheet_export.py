"""A script that saves a workbook's sheets as `0.csv`, `1.csv`, … and prints their names as JSON.

It is a process of its own with bounded memory: one far cell makes calamine reserve the whole
rectangle up to it, and a failed allocation would end the command without a word.
"""

import csv
import json
import posixpath
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import reduce
from pathlib import Path
from xml.etree.ElementTree import fromstring

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_HALF_SECOND = timedelta(milliseconds=500)
_ERROR_CELL = re.compile(rb'(<c [^>]*\bt="e"[^>]*>)(?:<f[^>]*>[^<]*(?:</f>)?)?<v>([^<]*)</v>')


def _text(cell: object, has_times: bool) -> str:
    """Times are fractions of a day, so 08:00 may come as 07:59:59.999. Midnight comes as a date."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, date):
        return f"{cell} 00:00:00" if has_times else str(cell)
    if isinstance(cell, time):
        return f"{datetime.combine(date.min, cell) + _HALF_SECOND:%H:%M:%S}"
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return " ".join(str(cell).splitlines())


def _errors(path: Path) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, row, column and text of each of an xlsx file's errors, which calamine blanks."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as archive:
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            [part] = (parts[link] for key, link in sheet.items() if key.endswith("}id"))
            xml = archive.read(posixpath.join("/xl", part)[1:])
            for cell, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
                if at := re.search(rb'\br="([A-Z]+)(\d+)"', cell):
                    column = reduce(lambda before, letter: 26 * before + letter - 64, at[1], 0)
                    yield sheet.get("name", ""), int(at[2]) - 1, column - 1, text.decode()


def _export(path: Path, folder: Path) -> list[str]:
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    errors = [*_errors(path)]
    for number, name in enumerate(names):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for sheet, row, column, text in errors:
            if sheet == name and row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        timed = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, datetime)}
        with (folder / f"{number}.csv").open("w", encoding="utf-8", newline="") as target:
            cells = ([_text(cell, at in timed) for at, cell in enumerate(row)] for row in rows)
            csv.writer(target, delimiter="\t").writerows(cells)
    return names


if __name__ == "__main__":
    for kind, most in (resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, int(sys.argv[3])):
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))
    print(json.dumps(_export(Path(sys.argv[1]), Path(sys.argv[2]))))
