"""Writing a file that is never left half done."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ridematch.model.errors import InvalidInputError


@contextmanager
def whole_or_nothing(path: Path | None, option: str) -> Iterator[TextIO]:
    """Standard output, or a file for the owner alone that replaces `path` on success."""
    if path is None:
        yield sys.stdout
        sys.stdout.flush()
        return
    if path.exists() and not path.is_file():
        raise InvalidInputError(f"{path} is not a plain file", field=option)
    path = path.resolve()
    try:
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}", field=option) from None
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


@contextmanager
def if_asked_for(path: Path | None, option: str) -> Iterator[TextIO | None]:
    """Such a file, or None. A path that cannot be written is refused before any long work."""
    if path is None:
        yield None
    else:
        with whole_or_nothing(path, option) as stream:
            yield stream
