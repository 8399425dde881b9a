"""Reads the sheets of an Excel or OpenDocument workbook as tables, with calamine."""

from collections.abc import Iterator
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

from ridematch.files.tables import MAX_TITLE_LINES, Header
from ridematch.files.unpacking import ZIP, start_of
from ridematch.files.workbook_parts import check_span, ods_merges, prepared
from ridematch.model.errors import InvalidInputError

_HALF_SECOND = timedelta(milliseconds=500)


class Sheet:
    """A sheet as a table, whose cells are the text that a person sees in them."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = rows
        self._timed = {at for row in rows for at, cell in enumerate(row) if type(cell) is datetime}

    def possible_headers(self) -> Iterator[Header]:
        """List the first rows."""
        for number, row in enumerate(self._rows[:MAX_TITLE_LINES], 1):
            yield Header(number, None, self._texts(row))

    def rows_below(self, header: Header) -> Iterator[tuple[int, list[str], bool]]:
        """Give each row's number and cells. A sheet's row is never cut short."""
        for number, row in enumerate(self._rows[header.line :], header.line + 1):
            yield number, self._texts(row), True

    def check(self, line: int, values: object) -> None:
        """Accept any values, since a workbook states its encoding."""

    def _texts(self, row: list[Any]) -> list[str]:
        return [_text(cell, at in self._timed) for at, cell in enumerate(row)]


def is_workbook(path: Path) -> bool:
    """Tell whether a file, which has been unpacked already, is a workbook."""
    return start_of(path).startswith((ZIP, b"\xd0\xcf\x11\xe0"))


def read_sheets(path: Path) -> dict[str, Sheet]:
    """Read a workbook's visible sheets, by name."""
    try:
        with CalamineWorkbook.from_filelike(prepared(path)) as book:
            return {
                sheet.name: Sheet(_rows(path, book, sheet.name))
                for sheet in book.sheets_metadata
                if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
            }
    except (InvalidInputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        cause = "is an office file that has a password, is damaged, or is no workbook"
        raise InvalidInputError(f"{cause} ({error})") from None


def _rows(path: Path, book: CalamineWorkbook, name: str) -> list[list[Any]]:
    """Read a sheet's values, and repeat a merged cell in each row that it spans."""
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merges = [(top, left, bottom) for (top, left), (bottom, _) in sheet.merged_cell_ranges]
    except MergedCellsNotSupported:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        merges = [*ods_merges(path, name)]
    last_row, last_column = sheet.end or (-1, -1)
    check_span(last_row + 1, last_column + 1)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    filled: dict[int, int] = {}  # Down to which row, so that merges that overlap cost no more.
    for top, column, bottom in sorted(merges):
        if column <= last_column and top > filled.get(column, -1):
            filled[column] = bottom
            for below in rows[top + 1 : bottom + 1]:
                below[column] = rows[top][column]
    return rows


def _text(cell: object, column_has_times: bool) -> str:
    """Write a value as text. 08:00 may come as 07:59:59.999, and midnight comes as a date."""
    if isinstance(cell, str):
        return " ".join(cell.splitlines()).strip()
    if isinstance(cell, float):
        return str(int(cell) if cell.is_integer() else cell)
    if isinstance(cell, date) and cell.year < 1900:  # An ods gives a time of day on its day 0.
        cell = cell.time() if isinstance(cell, datetime) else time()
    if isinstance(cell, datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, date):
        return f"{cell} 00:00:00" if column_has_times else str(cell)
    if isinstance(cell, time):
        return f"{datetime.combine(date.min, cell) + _HALF_SECOND:%H:%M:%S}"
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return cell.value if isinstance(cell, CellError) else str(cell)
