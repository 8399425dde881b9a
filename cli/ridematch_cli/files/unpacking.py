"""From what a command was given to a plain file that can be read more than once."""

import atexit
import bz2
import gzip
import lzma
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TextIO

from ridematch.files.decoding import unpiped
from ridematch.model.errors import InvalidInputError
from ridematch_cli.files.columns import shown

STANDARD_INPUT = Path("-")
# A table packs to about a fifth. The bound by ratio is what refuses a small bomb at once.
MOST_BYTES, MOST_RATIO, ALWAYS_ALLOWED_BYTES = 2 << 30, 100, 64 << 20
ZIP = b"PK\x03\x04"
_BLOCK = 1 << 20
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY&SY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})


def start_of(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(512)


def rereadable(path: Path, scratch: Path) -> Path:
    """The file itself, or a copy of standard input or, in `scratch`, of another pipe."""
    return _saved(sys.stdin) if path == STANDARD_INPUT else unpiped(path, scratch)


@cache
def _saved(stream: TextIO | None) -> Path:
    """It lasts as long as the process, since it may be both the offers and the requests."""
    descriptor, name = tempfile.mkstemp(prefix="ridematch-piped-")
    atexit.register(Path(name).unlink, missing_ok=True)
    with os.fdopen(descriptor, "wb") as target:
        if stream is not None:
            shutil.copyfileobj(stream.buffer, target)
    return Path(name)


def unpacked(path: Path, scratch: Path) -> Path:
    """The content of a compressed file, in `scratch`. Any other file stays as it is."""
    start, plain = start_of(path), scratch / "unpacked"
    opener = next((how for magic, how in _OPENERS.items() if start.startswith(magic)), None)
    most = min(max(path.stat().st_size * MOST_RATIO, ALWAYS_ALLOWED_BYTES), MOST_BYTES)
    if opener is None and not start.startswith(ZIP):
        return path
    with _damage_named():
        if opener:
            with opener(path) as source:
                _copy(source, plain, most)
            return plain
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if not m.is_dir()]
            if sum(member.file_size for member in members) > most:
                raise _too_large(most)
            names = [m.filename for m in members if not m.filename.startswith("__MACOSX/")]
            if not _WORKBOOK_PARTS.isdisjoint(names):
                return path
            if len(names) != 1:
                raise InvalidInputError(f"is a zip archive of {shown(names)}; unpack the trips")
            with archive.open(names[0]) as source:
                _copy(source, plain, most)
    return plain


def _copy(source: Any, path: Path, most: int) -> None:
    with path.open("wb") as target:
        while block := source.read(_BLOCK):
            if target.tell() + len(block) > most:
                raise _too_large(most)
            target.write(block)


def _too_large(most: int) -> InvalidInputError:
    cause = f"unpacks to over {most >> 20:,} MiB, the most for a file of its size"
    return InvalidInputError(f"{cause}; unpack it yourself, or save it as CSV")


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except InvalidInputError:
        raise
    except (
        *(EOFError, OSError, ValueError, RuntimeError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    ) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InvalidInputError(f"is compressed, but cannot be unpacked: {error}") from None
