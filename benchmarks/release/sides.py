"""The two sides: the working tree, and the release's own source beside it."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ridematch.runtime.cache import cache_folder

RELEASE = "75bbe44"
_ROOT = Path(__file__).parents[2]
_SOURCES = "shared", "cli", "services/gateway", "services/matcher", "services/preprocess"

Contender = TypeVar("Contender")


class Side(NamedTuple):
    """A tree of sources. Both run on this interpreter, with the same libraries."""

    name: str
    root: Path

    @property
    def environment(self) -> dict[str, str]:
        paths = os.pathsep.join(str(self.root / source) for source in _SOURCES)
        return os.environ | {"PYTHONPATH": paths}

    def command(self, *arguments: object) -> list[str]:
        """The command line of `ridematch`, to be run in this side's `environment`."""
        return [sys.executable, "-P", "-m", "ridematch_cli", *map(str, arguments)]

    def run(self, *arguments: object, **environment: str) -> None:
        options = {"env": self.environment | environment, "capture_output": True, "text": True}
        done = subprocess.run(self.command(*arguments), check=False, **options)
        if done.returncode:
            raise RuntimeError(f"{self.name} failed at `{arguments[0]}`: {done.stderr}")


def unpack(commit: str, folder: Path) -> None:
    """Put a commit's sources into a folder. Raises CalledProcessError if the history lacks it."""
    archive = subprocess.check_output(["git", "-C", _ROOT, "archive", commit, *_SOURCES])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


@cache
def sides() -> tuple[Side, Side]:
    """The release, which is unpacked from git's history on first use, and the working tree."""
    folder = cache_folder() / "benchmarks" / f"release-{RELEASE}"
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        unpack(RELEASE, unfinished := Path(tempfile.mkdtemp(dir=folder.parent)))
        unfinished.rename(folder)
    return Side("the release", folder), Side("the working tree", _ROOT)


def released_map(source: Path) -> Path:
    """A map that the release built. Both sides use it, so their answers must agree."""
    release = sides()[0]
    storage = release.root / "maps" / f"{source.name}-{source.stat().st_size}"
    if not storage.exists():
        release.run(
            "preprocess", source, "--storage", unfinished := storage.with_name("unfinished")
        )
        unfinished.rename(storage)
    return storage


def in_turns(
    contenders: Sequence[Contender], measure: Callable[[Contender], object], rounds: int
) -> list:
    """Each contender's median round, or that of each item of a list. Who goes first alternates."""
    taken: list[list] = [[] for _ in contenders]
    for number in range(rounds):
        for side in range(len(contenders))[:: -1 if number % 2 else 1]:
            taken[side].append(measure(contenders[side]))
    return [np.median(own, axis=0) if np.ndim(own) > 1 else statistics.median(own) for own in taken]
