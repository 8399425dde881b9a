"""A program that saves a workbook's sheets as `0.csv`, `1.csv`, … and prints their names as JSON.

It is a process of its own with bounded memory: one far cell makes calamine reserve the whole
rectangle up to it, and a failed allocation would end the command without a word.
"""

import csv
import json
import resource
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from python_calamine import (
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ridematch_cli.files.blanked_cells import ods_merges, uncalculated

_HALF_SECOND = timedelta(milliseconds=500)


def _text(cell: object, has_times: bool) -> str:
    """Times are fractions of a day, so 08:00 may come as 07:59:59.999. Midnight comes as a date."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date) and cell.year < 1900:  # An ods gives a time of day on its day 0.
        cell = cell.time() if isinstance(cell, datetime) else time()
    if isinstance(cell, datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, date):
        return f"{cell} 00:00:00" if has_times else str(cell)
    if isinstance(cell, time):
        return f"{datetime.combine(date.min, cell) + _HALF_SECOND:%H:%M:%S}"
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(cell, CellError):
        return cell.value
    return " ".join(str(cell).splitlines())


def _rows(path: Path, book: CalamineWorkbook, name: str) -> list[list[Any]]:
    """As a person sees them: a merged cell's value is that of each row that it spans."""
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merges = [(top, left, bottom) for (top, left), (bottom, _) in sheet.merged_cell_ranges]
    except MergedCellsNotSupported:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        merges = [*ods_merges(path, name)]
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    width = len(rows[0]) if rows else 0
    for row, column, formula in uncalculated(path, name):
        if row < len(rows) and column < width:
            rows[row][column] = f"={formula} (never calculated)"
    filled: dict[int, int] = {}  # Down to which row, so that merges that overlap cost no more.
    for top, column, bottom in sorted(merges):
        if column < width and top > filled.get(column, -1):
            filled[column] = bottom
            for below in rows[top + 1 : bottom + 1]:
                below[column] = rows[top][column]
    return rows


def _export(path: Path, folder: Path) -> list[str]:
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    for number, name in enumerate(names):
        rows = _rows(path, book, name)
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
