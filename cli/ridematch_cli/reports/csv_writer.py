"""Writes CSV that a spreadsheet opens as data, whatever users put in their ids."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


class CsvWriter:
    """Writes a CSV header at once, and then one row for each call."""

    def __init__(self, stream: TextIO, columns: Iterable[str]) -> None:
        self._stream = stream
        self.write(columns)

    def write(self, values: Iterable[object]) -> None:
        """Write a row. None is empty, and text that would run as a formula gets an apostrophe."""
        self.copy(map(_cell, values))

    def copy(self, cells: Iterable[object]) -> None:
        """Write cells that were escaped before, and among which -8.6 must stay a number."""
        # The csv module quotes a carriage return only if its own lines end with one.
        line = io.StringIO()
        csv.writer(line, lineterminator="\r\n").writerow(cells)
        self._stream.write(line.getvalue().removesuffix("\r\n") + "\n")


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
