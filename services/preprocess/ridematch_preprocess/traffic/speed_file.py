"""Reads a speed file, whose rows have two node ids and then one speed or those of a week."""

import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ridematch.files.cells import is_blank
from ridematch.files.messages import errors_in_file, quoted
from ridematch.files.numbers import plain_number
from ridematch.files.tables import MAX_TITLE_LINES, REMARKS, SEPARATORS, split_line
from ridematch.files.text import TextFile, line_blocks, lines, text_file
from ridematch.files.unpacking import rereadable
from ridematch.model.errors import InvalidInputError
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch_preprocess.progress import Progress

WEEKLY_STEPS = (168, 2016)
# The profile's own limit.
FASTEST_KMH = 400

_log = logging.getLogger("ridematch.traffic")

_CHARACTERS_AT_ONCE = 1 << 21
# From this many numbers after the ids, a row is no speed with a rate and a comment.
_TOO_MANY_NUMBERS = 5
_ID = re.compile(r"[+-]?\d{1,18}(?:\.0*)?", re.ASCII)
_OPENLR = re.compile(r"C[A-Za-z0-9+/]{19,}=*")
_SPEED_NAME = re.compile(r"speed|km/?h|kph", re.I)
_END_NAME = re.compile(r"to(?![a-z])|tonode|end|target", re.I)


class SpeedRows(NamedTuple):
    """Some rows of a speed file. `kmh` has one column, or a week's from Monday with 0 for none."""

    lines: LongArray
    nodes: LongArray
    kmh: FloatArray


class SpeedFile:
    """A speed file that can be read more than once. `steps` is the number of speeds in a row."""

    def __init__(self, file: TextFile, name: str) -> None:
        self._file, self.name = file, name
        self._separator, self._header, self._first_line, self.steps = ",", [""], 0, 1
        with file.open() as stream:
            self._find_first_row(islice(lines(stream), MAX_TITLE_LINES))

    def rows(self, progress: Progress) -> Iterator[SpeedRows]:
        """Read all rows in order, a few megabytes at a time."""
        third = self._header[2].lower() if len(self._header) > 2 else ""
        sunday_steps = 0 if third.startswith("mon") else self.steps // 7
        with errors_in_file(self.name, "bad_speeds"), self._file.open() as stream:
            megabytes = self._file.path.stat().st_size >> 20
            for first, block in line_blocks(stream, _CHARACTERS_AT_ONCE):
                done = os.lseek(stream.fileno(), 0, os.SEEK_CUR)  # Before any unpacking.
                progress("reading speeds (MB)", done >> 20, megabytes)
                titles = max(self._first_line - first, 0)
                if body := block[titles:]:
                    start = first + titles
                    rows = self._as_block(start, body) or self._line_by_line(start, body)
                    yield rows._replace(kmh=np.roll(rows.kmh, -sunday_steps, axis=1))

    def _find_first_row(self, lines: Iterator[str]) -> None:
        """Skip titles and a header. A row has numbers, even if its first id is bad."""
        above = ""
        for number, line in enumerate(lines, 1):
            tried = {separator: split_line(line, separator) for separator in SEPARATORS}
            self._separator = max(tried, key=lambda mark: _leading_numbers(tried[mark][:3]))
            cells = tried[self._separator]
            has_digits = sum(cell.lstrip("-")[:1].isdigit() for cell in cells[:3]) > 1
            is_row = has_digits or _leading_numbers(cells[:1])
            if is_row and not line.startswith("#"):
                self._first_line, self._header = number, split_line(above, self._separator)
                _check_header(self._header)
                self.steps = _weekly_steps(cells) or 1
                self._line_by_line(number, [line])
                return
            above = line if any(cells) else above
        cause = "has no rows of from_node,to_node,km/h (OpenLR references are not read)"
        raise InvalidInputError(cause)

    def _as_block(self, first: int, lines: list[str]) -> SpeedRows | None:
        """Read lines with numpy, or return None unless all are as a program writes them."""
        marks = [line.count(self._separator) for line in lines]
        most = self.steps + 1 if self.steps > 1 else _TOO_MANY_NUMBERS
        if min(marks) <= self.steps or max(marks) > most:
            return None
        columns = range(2 + self.steps)
        for number in (np.int32, np.float64):  # Whole numbers are read several times as fast.
            shape = np.dtype([("nodes", np.int64, (2,)), ("kmh", number, (self.steps,))])
            with suppress(ValueError):
                rows = np.loadtxt(lines, shape, None, self._separator, usecols=columns, ndmin=1)
                if ((kmh := rows["kmh"].astype(float)) >= 0).all() and kmh.max() <= FASTEST_KMH:
                    return SpeedRows(first + np.arange(len(lines)), rows["nodes"], kmh)
        return None

    def _line_by_line(self, first: int, lines: list[str]) -> SpeedRows:
        """Read lines as people write them, and name the first that is bad."""
        numbers, nodes, speeds = [], [], []
        for number, line in enumerate(lines, first):
            cells = split_line(line, self._separator)
            if any(cells) and not cells[0].startswith(REMARKS) and cells != self._header:
                try:
                    nodes.append([_node(cell) for cell in [*cells, ""][:2]])
                    speeds.append(self._speeds(cells))
                except ValueError as error:
                    raise InvalidInputError(f"line {number}: {error}") from None
                numbers.append(number)
        return SpeedRows(
            np.array(numbers, np.int64),
            np.array(nodes, np.int64).reshape(-1, 2),
            np.array(speeds, float).reshape(-1, self.steps),
        )

    def _speeds(self, cells: list[str]) -> list[float]:
        if self.steps == 1:
            if (count := _leading_numbers(cells[2:])) >= _TOO_MANY_NUMBERS:
                cause = "every row must have 1, or 168 or 2,016 for a week"
                raise ValueError(f"has {count:,} speeds; {cause}")
            return [_kmh([*cells, ""][2])]
        if _weekly_steps(cells) != self.steps:
            raise ValueError(f"has {len(cells) - 2:,} speeds, and the first row {self.steps:,}")
        week = cells[2 : 2 + self.steps]
        if all(map(is_blank, week)):
            raise ValueError("has no speed")
        return [0 if is_blank(cell) else _kmh(cell) for cell in week]


@contextmanager
def open_speeds(path: Path) -> Iterator[SpeedFile]:
    """Open a speed file and check its first row. A pipe is copied to a temporary file."""

    def notice(text: str) -> None:
        _log.warning("%s", path, extra={"cause": text})

    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        with errors_in_file(path, "bad_speeds"):
            text = text_file(rereadable(path, Path(folder)), None, notice, by_start_alone=True)
            file = SpeedFile(text, str(path))
        yield file


def _check_header(names: list[str]) -> None:
    """Refuse a header that tells of another order of columns, or of another unit."""
    speeds = [at for at, name in enumerate(names) if _SPEED_NAME.search(name)]
    if (
        len(names) > 2
        and all(names[1:3])
        and (_END_NAME.match(names[0]) or (speeds and 2 not in speeds))
    ):
        cause = "the header has other columns first; the order is from_node,to_node,km/h"
        raise InvalidInputError(cause)
    if len(names) > 2 and "mph" in names[2].lower():
        raise InvalidInputError("the header says mph, and speeds must be in km/h")


def _leading_numbers(cells: list[str]) -> int:
    return next((n for n, cell in enumerate(cells) if plain_number(cell) is None), len(cells))


def _weekly_steps(cells: list[str]) -> int | None:
    """Count a row's weekly speeds. Empty cells at its end may be missing speeds, or padding."""
    fitting = (n for n in WEEKLY_STEPS if len(cells) >= 2 + n and not any(cells[2 + n :]))
    steps = max(fitting, default=None)
    return steps if steps and any(cells[4 : 2 + steps]) else None


def _node(cell: str) -> int:
    if _ID.fullmatch(cell):
        return int(cell.partition(".")[0])
    if plain_number(cell) and "e" in cell.lower():
        raise ValueError(f"the node id {quoted(cell)} has lost digits in a spreadsheet")
    if _OPENLR.fullmatch(cell):
        raise ValueError(f"{quoted(cell)} looks like OpenLR, and only node ids are read")
    raise ValueError(f"{quoted(cell)} is not a node id" if cell else "a node id is missing")


def _kmh(cell: str) -> float:
    if (kmh := plain_number(cell)) is None:
        raise ValueError(f"{quoted(cell)} is not a speed in km/h" if cell else "has no speed")
    if not 0 <= kmh <= FASTEST_KMH:
        raise ValueError(f"a speed must be from 0 to {FASTEST_KMH} km/h, not {cell:.40}")
    return kmh
