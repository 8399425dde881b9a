"""Turns a pipe or a compressed file into a plain file that can be read more than once."""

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
from typing import IO, Any, TextIO

from ridematch.files.messages import shown
from ridematch.model.errors import InvalidInputError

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
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """Give the file itself, or a temporary copy if it is a pipe or is compressed."""
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        yield unpacked(rereadable(path, Path(folder)), Path(folder))


def start_of(path: Path) -> bytes:
    """Read enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(512)


def rereadable(path: Path, scratch: Path) -> Path:
    """Return the file itself or, since a pipe can be read only once, a copy in `scratch`."""
    if path == STANDARD_INPUT:
        return _saved_input(sys.stdin)
    if path.is_file() or path.is_dir() or not path.exists():
        return path
    with path.open("rb") as source, (copy := scratch / "piped").open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy


@cache
def _saved_input(stream: TextIO | None) -> Path:
    """Copy standard input until the process ends: it may be both the offers and the requests."""
    descriptor, name = tempfile.mkstemp(prefix="ridematch-piped-")
    atexit.register(Path(name).unlink, missing_ok=True)
    with os.fdopen(descriptor, "wb") as target:
        if stream is not None:
            shutil.copyfileobj(stream.buffer, target)
    return Path(name)


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file as a stream, through gzip, bzip2 or xz if it is compressed by one of them."""
    start = start_of(path)
    opener = next((how for magic, how in _OPENERS.items() if start.startswith(magic)), None)
    with _damage_named(), opener(path) if opener else path.open("rb") as stream:
        yield stream


def unpacked(path: Path, scratch: Path) -> Path:
    """Unpack a compressed file into `scratch`. A workbook or a plain file is returned as it is."""
    start, plain = start_of(path), scratch / "unpacked"
    most = min(max(path.stat().st_size * MOST_RATIO, ALWAYS_ALLOWED_BYTES), MOST_BYTES)
    if start.startswith(tuple(_OPENERS)):
        with open_bytes(path) as source:
            return _copy(source, plain, most)
    if not start.startswith(ZIP):
        return path
    # zipfile raises RuntimeError for a password or an unknown method.
    with _damage_named(RuntimeError, ValueError), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        _check_size(sum(member.file_size for member in members), most)
        names = [m.filename for m in members if not m.filename.startswith("__MACOSX/")]
        if not _WORKBOOK_PARTS.isdisjoint(names):
            return path
        if len(names) != 1:
            raise InvalidInputError(f"is a zip archive of {shown(names)}; unpack the one to read")
        with archive.open(names[0]) as source:
            return _copy(source, plain, most)


def _copy(source: IO[bytes], path: Path, most: int) -> Path:
    with path.open("wb") as target:
        while block := source.read(_BLOCK):
            _check_size(target.tell() + len(block), most)
            target.write(block)
    return path


def _check_size(size: int, most: int) -> None:
    if size > most:
        cause = f"unpacks to over {most >> 20:,} MiB, the most for a file of its size"
        raise InvalidInputError(f"{cause}; unpack it yourself, or save it as CSV")


@contextmanager
def _damage_named(*others: type[Exception]) -> Iterator[None]:
    """Reword the openers' errors. An OSError with a number is the system's, and passes."""
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *others)
    try:
        yield
    except damage as error:
        if isinstance(error, InvalidInputError) or getattr(error, "errno", None):
            raise
        cause = "the file is truncated" if isinstance(error, EOFError) else error
        raise InvalidInputError(f"is compressed, but cannot be unpacked: {cause}") from None
