"""Reading a file of speeds: two node ids a row, and then one speed or those of a week."""

import codecs
import csv
import gzip
import io
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ridematch.files.decoding import unpiped
from ridematch.model.errors import InvalidInputError
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch_preprocess.progress import Progress, silent

WEEKLY_STEPS = (168, 2016)
# The profile's own limit.
FASTEST_KMH = 400

_SEPARATORS = ",;\t|"
# A week of speeds takes a fiftieth of this.
_LONGEST_LINE = 1 << 20
_CHARACTERS_AT_ONCE = 1 << 21
_MOST_TITLE_LINES = 100
# From this many numbers after the ids, a row is no speed with a rate and a comment.
_TOO_MANY_NUMBERS = 5
_ID = re.compile(r"[+-]?\d{1,18}(?:\.0*)?", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_OPENLR = re.compile(r"C[A-Za-z0-9+/]{19,}=*")
_SPEED_NAME = re.compile(r"speed|km/?h|kph", re.I)
_END_NAME = re.compile(r"to(?![a-z])|tonode|end|target", re.I)
_NO_VALUE = ("", "null", "na", "n/a", "nan")
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class SpeedRows(NamedTuple):
    """Some rows of a file. `kmh` has one column, or a week's from Monday with 0 for no speed."""

    lines: LongArray
    nodes: LongArray
    kmh: FloatArray


class SpeedFile:
    """A file that can be read more than once. `steps` is the number of speeds in a row."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path, name
        self._separator, self._header, self._first_line, self.steps = ",", [""], 0, 1
        with self._blocks(silent) as blocks:
            lines = chain.from_iterable(enumerate(lines, first) for first, lines in blocks)
            self._find_first_row(islice(lines, _MOST_TITLE_LINES))

    def rows(self, progress: Progress) -> Iterator[SpeedRows]:
        """All rows in order, a few megabytes at a time."""
        third = self._header[2].lower() if len(self._header) > 2 else ""
        sunday_steps = 0 if third.startswith("mon") else self.steps // 7
        with self._blocks(progress) as blocks:
            for first, lines in blocks:
                titles = max(self._first_line - first, 0)
                if body := lines[titles:]:
                    rows = self._plain(first + titles, body) or self._careful(first + titles, body)
                    yield rows._replace(kmh=np.roll(rows.kmh, -sunday_steps, axis=1))

    @contextmanager
    def _blocks(self, progress: Progress) -> Iterator[Iterator[tuple[int, list[str]]]]:
        """Lines, and the number of the first. A fault meanwhile is told with the file's name."""

        def numbered(text: io.TextIOWrapper) -> Iterator[tuple[int, list[str]]]:
            first, megabytes = 1, self._path.stat().st_size >> 20
            while block := text.read(_CHARACTERS_AT_ONCE) + text.readline(_LONGEST_LINE):
                progress("reading speeds (MB)", file.tell() >> 20, megabytes)
                lines = block.removesuffix("\n").split("\n")
                if len(longest := max(lines, key=len)) >= _LONGEST_LINE:
                    number = first + lines.index(longest)
                    raise ValueError(f"line {number} is over {_LONGEST_LINE:,} characters")
                yield first, lines
                first += len(lines)

        try:
            with self._path.open("rb") as file:
                data: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                with io.TextIOWrapper(data, _encoding(data.peek(64)[:64]), "replace") as text:
                    yield numbered(text)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise _refusal(self.name, "the file is truncated or damaged") from None
        except OSError as error:
            raise _refusal(self.name, f"cannot be read: {error.strerror}") from None
        except ValueError as error:
            raise _refusal(self.name, str(error)) from None

    def _find_first_row(self, lines: Iterator[tuple[int, str]]) -> None:
        """Titles and a header may come first. A row has numbers, even if its first id is bad."""
        above = ""
        for number, line in lines:
            tried = {separator: _cells(line, separator) for separator in _SEPARATORS}
            self._separator = max(tried, key=lambda mark: _leading_numbers(tried[mark][:3]))
            cells = tried[self._separator]
            has_digits = sum(cell.lstrip("-")[:1].isdigit() for cell in cells[:3]) > 1
            is_row = has_digits or _leading_numbers(cells[:1])
            if is_row and not line.startswith("#"):
                self._first_line, self._header = number, _cells(above, self._separator)
                _check_header(self._header)
                self.steps = _weekly_steps(cells) or 1
                self._careful(number, [line])
                return
            above = line if any(cells) else above
        raise ValueError("has no rows of from_node,to_node,km/h (OpenLR references are not read)")

    def _plain(self, first: int, lines: list[str]) -> SpeedRows | None:
        """The quick way, for lines that are all as a program writes them."""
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

    def _careful(self, first: int, lines: list[str]) -> SpeedRows:
        numbers, nodes, speeds = [], [], []
        for number, line in enumerate(lines, first):
            cells = _cells(line, self._separator)
            if any(cells) and not cells[0].startswith(("#", "```")) and cells != self._header:
                try:
                    nodes.append([_node(cell) for cell in [*cells, ""][:2]])
                    speeds.append(self._speeds(cells))
                except ValueError as error:
                    raise ValueError(f"line {number}: {error}") from None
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
        if all(cell.lower() in _NO_VALUE for cell in week):
            raise ValueError("has no speed")
        return [0 if cell.lower() in _NO_VALUE else _kmh(cell) for cell in week]


@contextmanager
def open_speeds(path: Path) -> Iterator[SpeedFile]:
    """Check a file's first row. A pipe is copied to a temporary file."""
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        yield SpeedFile(unpiped(path, Path(folder)), str(path))


def _encoding(start: bytes) -> str:
    """All that is read is ASCII, so any code page passes for UTF-8."""
    if start.startswith(_WORKBOOKS):
        raise ValueError("is a workbook or a zip archive; save the sheet as CSV")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def _check_header(names: list[str]) -> None:
    """Columns go by their order, so refuse names that tell of another, or of another unit."""
    speeds = [at for at, name in enumerate(names) if _SPEED_NAME.search(name)]
    if (
        len(names) > 2
        and all(names[1:3])
        and (_END_NAME.match(names[0]) or (speeds and 2 not in speeds))
    ):
        raise ValueError("the header has other columns first; the order is from_node,to_node,km/h")
    if len(names) > 2 and "mph" in names[2].lower():
        raise ValueError("the header says mph, and speeds must be in km/h")


def _cells(line: str, separator: str) -> list[str]:
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("\ufeff\0\x1a") for cell in cells]


def _leading_numbers(cells: list[str]) -> int:
    return next((n for n, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))


def _weekly_steps(cells: list[str]) -> int | None:
    """Empty cells at the end of a row may be missing speeds, or a spreadsheet's padding."""
    fitting = (n for n in WEEKLY_STEPS if len(cells) >= 2 + n and not any(cells[2 + n :]))
    steps = max(fitting, default=None)
    return steps if steps and any(cells[4 : 2 + steps]) else None


def _node(cell: str) -> int:
    if _ID.fullmatch(cell):
        return int(cell.partition(".")[0])
    if _NUMBER.fullmatch(cell) and "e" in cell.lower():
        raise ValueError(f"the node id {cell!r:.40} has lost digits in a spreadsheet")
    if _OPENLR.fullmatch(cell):
        raise ValueError(f"{cell!r:.40} looks like OpenLR, and only node ids are read")
    raise ValueError(f"{cell!r:.40} is not a node id" if cell else "a node id is missing")


def _kmh(cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"{cell!r:.40} is not a speed in km/h" if cell else "has no speed")
    if not 0 <= (kmh := float(cell.replace(",", "."))) <= FASTEST_KMH:
        raise ValueError(f"a speed must be from 0 to {FASTEST_KMH} km/h, not {cell:.40}")
    return kmh


def _refusal(name: str, cause: str) -> InvalidInputError:
    return InvalidInputError(f"{name}: {cause}", code="bad_speeds")
