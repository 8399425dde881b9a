"""Finds the header and the rows of a table, which is a CSV file or a workbook's sheet."""

import csv
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, Protocol

from ridematch.files.text import TextFile, lines
from ridematch.model.errors import InvalidInputError

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 100
REMARKS = ("#", "```")


class Header(NamedTuple):
    """The row of a table that names its columns. A sheet has no separator."""

    line: int
    separator: str | None
    names: list[str]


class Table(Protocol):
    """Rows of cells as text, which can be read more than once."""

    def possible_headers(self) -> Iterator[Header]:
        """List each way in which one of the first rows could be the header."""

    def rows_below(self, header: Header) -> Iterator[tuple[int, list[str], bool]]:
        """Give each row's number, its trimmed cells, and whether it has its line end."""

    def check(self, line: int, values: object) -> None:
        """Refuse the table if these values hold bytes that could not be decoded."""


class CsvTable:
    """A text file of values between commas, semicolons, tabs or bars."""

    def __init__(self, file: TextFile) -> None:
        self._file, self.check = file, file.check

    def possible_headers(self) -> Iterator[Header]:
        """Split each of the first lines by each separator."""
        with self._file.open() as stream:
            for number, line in enumerate(islice(lines(stream), MAX_TITLE_LINES), 1):
                for separator in SEPARATORS:
                    yield Header(number, separator, split_line(line, separator))

    def rows_below(self, header: Header) -> Iterator[tuple[int, list[str], bool]]:
        """Give each row's first line, its trimmed cells, and whether it has its line end."""
        latest, separator = "", header.separator or ","

        def remembered(source: Iterator[str]) -> Iterator[str]:
            nonlocal latest
            for line in source:
                latest = line
                yield line

        with self._file.open() as stream:
            body = remembered(islice(lines(stream), header.line, None))
            # Unless it is strict, the reader lets an open quote swallow the rows that follow.
            reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
            while True:
                first = reader.line_num + 1
                try:
                    cells = _trimmed(next(reader))
                except StopIteration:
                    return
                except csv.Error:
                    is_closed = reader.line_num == first and latest.count('"') % 2 == 0
                    if not (is_closed and (cells := split_line(latest, separator))):
                        cause = "an overlong cell" if is_closed else "a quote that is not closed"
                        raise InvalidInputError(f"line {header.line + first} has {cause}") from None
                yield header.line + first, cells, latest.endswith("\n")


def split_line(line: str, separator: str) -> list[str]:
    """Split one line into trimmed cells. It has none if the csv module refuses it."""
    if '"' not in line:
        return _trimmed(line.split(separator))
    try:
        return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    """Strip spaces, and the marks that programs put at the start and the end of a file."""
    return [cell.strip().strip("\ufeff\0\x1a") for cell in cells]


def find_header(table: Table, rate: Callable[[list[str]], tuple[int, ...]]) -> Header | None:
    """Find the row whose names are rated highest, or else the widest row of plain text.

    A rating that starts with True marks a certain header, and ends the search. One of only
    zeros means that no name is known.
    """
    best, highest = None, None
    for header in table.possible_headers():
        rating = rate(header.names)
        if rating[0]:
            return header
        width = sum(map(bool, header.names)) if "".join(header.names).isprintable() else 0
        if (any(rating) or width > 1) and (highest is None or (*rating, width) > highest):
            best, highest = header, (*rating, width)
    return best


def read_rows(
    table: Table, header: Header, fewest_cells: int
) -> Iterator[tuple[int, list[str], str | None]]:
    """Give each data row's number, its cells, and what is wrong with their count, if anything.

    Empty rows and repeats of the header are skipped. So is a remark: a row that starts with #
    and has at most `fewest_cells`.
    """
    width = max(index for index, name in enumerate(header.names) if name) + 1
    for line, cells, is_ended in table.rows_below(header):
        if not any(cells) or cells[1:] == header.names[1:]:
            continue
        if cells[0].startswith(REMARKS) and not any(cells[fewest_cells:]):
            continue
        cause = None
        if any(cells[len(header.names) :]):
            cause = (
                f"has {len(cells)} cells, but the header has {len(header.names)}; "
                f"a value with {header.separator!r} in it needs quotes"
            )
        elif len(cells) < width and not is_ended:
            cause = f"has {len(cells)} of {width} cells and no line end; is the file cut short?"
        yield line, cells, cause
