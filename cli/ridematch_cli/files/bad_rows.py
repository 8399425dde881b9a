"""What becomes of a row that cannot be used."""

from pathlib import Path

from ridematch.model.errors import InvalidInputError, RidematchError
from ridematch_cli.console import counted, notice


class BadRows:
    """The first bad row stops the command; with `--skip-bad`, each is reported instead."""

    def __init__(self, path: Path, *, skip: bool) -> None:
        self._path = path
        self._skip = skip
        self.count = 0

    def add(self, where: str, error: RidematchError | str) -> None:
        """Raise, or report and count."""
        fault = f"{self._path}, {where}: {error}"
        if not self._skip:
            raise InvalidInputError(f"{fault} (nothing was done; --skip-bad goes on without it)")
        self.count += 1
        notice(f"skipped {fault}")

    def sum_up(self) -> None:
        """Say how many were skipped, if any."""
        if self.count:
            notice(f"{self._path}: skipped {counted(self.count, 'row')}")
