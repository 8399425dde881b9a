"""The files by which a container's probes see how its worker is."""

from contextlib import suppress
from pathlib import Path

from ridematch.model.errors import InvalidInputError


class Probes:
    """Keeps the files `alive` and `ready` in a folder. Those of an earlier worker are removed."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        try:
            self._write(alive=True, ready=False)
            self._write(alive=False, ready=False)
        except OSError as error:
            cause = f"cannot write to {folder}: {error.strerror}"
            raise InvalidInputError(cause, code="bad_setting", field="probe_dir") from None

    def show(self, *, alive: bool, ready: bool) -> None:
        """Touch or remove each file."""
        with suppress(OSError):
            self._write(alive=alive, ready=ready)

    def _write(self, **states: bool) -> None:
        if self._folder is not None:
            self._folder.mkdir(parents=True, exist_ok=True)
            for name, holds in states.items():
                if holds:
                    (self._folder / name).touch()
                else:
                    (self._folder / name).unlink(missing_ok=True)
