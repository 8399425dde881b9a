"""Writes progress, notices and errors to standard error, so that results can be piped."""

import logging
import re
import sys
import threading
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

# In a log, the present stage is reported this often.
_LOG_EVERY_S = 3
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def printable(text: str) -> str:
    """Escape control characters, so that text from a file or a server cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def notice(text: str) -> None:
    """Tell the user something that is not a result."""
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Show the library's logged warnings as notices, within the block."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(
        logging.Formatter("warning: %(message)s: %(cause)s", defaults={"cause": ""})
    )
    logging.getLogger("ridematch").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("ridematch").removeHandler(handler)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: `1 offer`, `2,000 offers`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Container[int]) -> str:
    """Lay rows out in plain columns of full width. Those in `right` are aligned right."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(widths[index]) if index in right else cell.ljust(widths[index])
            for index, cell in enumerate(row)
        ).rstrip()
        for row in cells
    )


class Stages:
    """Shows the progress of long work: as a live bar on a terminal, and as a few lines in a log.

    Call it with the name of each stage. Work that ends within moments leaves nothing in a log. No
    bar is drawn `beside_results` that are being printed to the same terminal.
    """

    def __init__(self, *, beside_results: bool = False) -> None:
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)
        self._live = sys.stderr.isatty() and not (beside_results and sys.stdout.isatty())
        self._text = ""
        self._ended = threading.Event()
        self._logger = threading.Thread(target=self._log, daemon=True)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        else:
            self._logger.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()
        else:
            self._ended.set()
            self._logger.join()

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """Name the present stage, and how far it is."""
        amount = f": {done:,} of {total:,}" if total else f": {done:,}" if done else ""
        self._text = printable(stage[:1].upper() + stage[1:] + amount)
        if self._live:
            self._bar.tasks[0].total = total or None
            self._bar.update(self._task, description=self._text, completed=done)

    def _log(self) -> None:
        logged = ""
        while not self._ended.wait(_LOG_EVERY_S):
            if self._text != logged:
                notice(logged := self._text)
