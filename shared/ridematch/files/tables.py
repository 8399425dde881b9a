"""Separated values: finding the header and the separator, and then the rows."""

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ridematch.files.decoding import TextFile, lines
from ridematch.model.errors import InvalidInputError

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 100
_REMARKS = ("#", "```")


class Header(NamedTuple):
    """The row of a table that names its columns."""

    line: int
    separator: str
    names: list[str]


def possible_headers(file: TextFile) -> Iterator[Header]:
    """Each of the first lines, split by each separator."""
    with file.open() as stream:
        for number, line in enumerate(islice(lines(stream), _MAX_TITLE_LINES), 1):
            for separator in _SEPARATORS:
                yield Header(number, separator, _split(line, separator))


def find_header(
    file: TextFile, required: Sequence[str], column: Callable[[str], str | None]
) -> Header:
    """The line, and the separator, that give the most of the required columns.

    `column` tells which column a name stands for.
    """
    best, missing = Header(0, ",", []), list(required)
    for header in possible_headers(file):
        known = set(map(column, header.names))
        lacking = [name for name in required if name not in known]
        if not lacking:
            return header
        if len(lacking) < len(missing):
            best, missing = header, lacking
    if not best.line:
        raise InvalidInputError(
            f"is neither JSON nor a table with the columns {', '.join(required)}"
        )
    raise InvalidInputError(f"the header on line {best.line} lacks {', '.join(missing)}")


def read_rows(
    file: TextFile, header: Header, fewest_cells: int
) -> Iterator[tuple[int, list[str], str | None]]:
    """Each filled row's line, its cells, and what is wrong with their number, if anything.

    A row that starts with # is a remark, unless it has more than `fewest_cells`.
    """
    width = max(index for index, name in enumerate(header.names) if name) + 1
    for line, cells, ended in _rows(file, header):
        if not any(cells) or _is_remark(cells, fewest_cells) or _repeats_header(cells, header):
            continue
        cause = None
        if any(cells[len(header.names) :]):
            cause = (
                f"has {len(cells)} cells, but the header has {len(header.names)}; "
                f"a value with {header.separator!r} in it needs quotes"
            )
        elif len(cells) < width and not ended:
            cause = f"has {len(cells)} of {width} cells and no line end; is the file cut short?"
        yield line, cells, cause


def _rows(file: TextFile, header: Header) -> Iterator[tuple[int, list[str], bool]]:
    """Each row below the header: its first line, its trimmed cells, and whether its line ends."""
    latest = ""

    def remembered(source: Iterator[str]) -> Iterator[str]:
        nonlocal latest
        for line in source:
            latest = line
            yield line

    with file.open() as stream:
        body = remembered(islice(lines(stream), header.line, None))
        # Unless it is strict, the reader lets an open quote swallow the rows that follow.
        reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True, strict=True)
        while True:
            first = reader.line_num + 1
            try:
                cells = [cell.strip().strip("\0\x1a") for cell in next(reader)]
            except StopIteration:
                return
            except csv.Error as error:
                one_closed_line = reader.line_num == first and latest.count('"') % 2 == 0
                cells = _split(latest, header.separator) if one_closed_line else []
                if not cells:
                    cause = "an overlong cell" if one_closed_line else "a quote that is not closed"
                    raise InvalidInputError(f"line {header.line + first} has {cause}") from error
            yield header.line + first, cells, latest.endswith("\n")


def _split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _is_remark(cells: list[str], fewest_cells: int) -> bool:
    return cells[0].startswith(_REMARKS) and not any(cells[fewest_cells:])


def _repeats_header(cells: list[str], header: Header) -> bool:
    """Files joined end to end keep their headers, and their byte-order marks."""
    return cells[1:] == header.names[1:]
