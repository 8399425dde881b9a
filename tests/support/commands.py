"""Fixtures that run the `ridematch` command. pyproject.toml loads them for every test."""

import csv
import io
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from ridematch_cli import main
from ridematch_cli.local import ports
from tests.support.saving import HEADER


def rows_of(text: str) -> list[dict[str, str]]:
    return [*csv.DictReader(io.StringIO(text))]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self) -> list[dict[str, str]]:
        """The CSV of a command that succeeded."""
        assert self.status == 0, self.err
        return rows_of(self.out)

    def refusal(self) -> str:
        """The one line of a command that refused its input and printed no result."""
        assert (self.status, self.out) == (2, "")
        (error,) = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert self.err.endswith(f"{error}\n")
        return error


@pytest.fixture
def ridematch(monkeypatch, capsys) -> Iterator[Callable[..., Outcome]]:
    """Run the command in this process, which has its kernels loaded already."""
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}

    def run(*arguments: object) -> Outcome:
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["ridematch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def spawn(tmp_path) -> Iterator[Callable[..., subprocess.Popen]]:
    """Start the command as a process of its own, which ends with the test."""
    with ExitStack() as processes:

        def start(*arguments: object, **options) -> subprocess.Popen:
            command = [sys.executable, "-m", "ridematch_cli", *map(str, arguments)]
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, cwd=tmp_path, **streams | options)
            processes.enter_context(process)
            processes.callback(process.terminate)
            return process

        yield start


@pytest.fixture
def held_port() -> Iterator[int]:
    """A port that is taken, and where every connection is refused."""
    with socket.socket() as held:
        held.bind((ports.LOOPBACK, 0))
        yield ports.port_of(held)


@pytest.fixture
def trip_file(region, tmp_path) -> Callable[..., Path]:
    """`trip_file("a", 20, *more_rows)` writes the trips `a0` to `a19` on the generated region."""

    def write(name: str, count: int, *more_rows: str) -> Path:
        places = region.random_places(2 * count, sum(name.encode()))
        rows = [
            f"{name}{number},{a.lat},{a.lon},{b.lat},{b.lon}"
            for number, (a, b) in enumerate(zip(places[::2], places[1::2], strict=True))
        ]
        path = tmp_path / f"{name}.csv"
        path.write_text("\n".join([HEADER, *rows, *more_rows]) + "\n")
        return path

    return write
