"""Handles the rows of a file that cannot be used."""

from pathlib import Path

from ridematch.model.errors import InvalidInputError, RidematchError
from ridematch_cli.console import counted, notice


class BadRows:
    """Stops the command at the first bad row or, with `--skip-bad`, reports and counts each."""

    def __init__(self, path: Path, *, skip: bool) -> None:
        self._path = path
        self._skip = skip
        self.count = 0

    def add(self, where: str, error: RidematchError | str) -> None:
        """Raise the error of a row, or report and count it."""
        fault = f"{self._path}, {where}: {error}"
        if not self._skip:
            raise InvalidInputError(f"{fault} (nothing was done; --skip-bad goes on without it)")
        self.count += 1
        notice(f"skipped {fault}")

    def sum_up(self) -> None:
        """Say how many rows were skipped, if any."""
        if self.count:
            notice(f"{self._path}: skipped {counted(self.count, 'row')}")
