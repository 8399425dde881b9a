"""Writes a file in one step, so that a failure never leaves half of it."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from ridematch.model.errors import InvalidInputError


@contextmanager
def whole_or_nothing(path: Path | None, option: str, mode: int = 0o600) -> Iterator[TextIO]:
    """Open a file that replaces `path` if the block succeeds, or standard output for None.

    By default only its owner may read it. An error about the path names `option`.
    """
    if path is None:
        yield sys.stdout
        sys.stdout.flush()
        return
    with draft_of(path, option, mode) as draft:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path.resolve())


def if_asked_for(path: Path | None, option: str) -> AbstractContextManager[TextIO | None]:
    """Open an optional output as `whole_or_nothing` does, or give None if there is no path."""
    return nullcontext() if path is None else whole_or_nothing(path, option)


@contextmanager
def draft_of(path: Path, option: str, mode: int = 0o600) -> Iterator[Path]:
    """Make a temporary file beside `path`, or refuse a path that cannot be written."""
    if path.exists() and not path.is_file():
        raise InvalidInputError(f"{path} is not a plain file", field=option)
    draft = path.resolve().with_name(f".ridematch-{secrets.token_hex(8)}")
    try:
        draft.touch(mode, exist_ok=False)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}", field=option) from None
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)
