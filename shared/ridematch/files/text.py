"""Decodes a text file, in whatever encoding it was saved."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from ridematch.files.messages import Notice, quoted
from ridematch.files.unpacking import open_bytes
from ridematch.model.errors import InvalidInputError

# Far beyond the largest valid trip, and small enough that a wrong file is refused at once.
MAX_ENTRY_CHARACTERS = 1 << 20

_BLOCK, _START = 1 << 16, 128
_WIDE, _NARROW = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"], ["utf_8", "cp1252"]
_UTF_8 = "utf-8-sig"
_MARKUP = rb"(?:\xef\xbb\xbf)?\s*(?=<)"
# How the files start that people give in place of a table, so that the error can name them.
_NOT_TABLES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or a zip archive",
    rb"PAR1": "a Parquet file",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"SQLite format 3": "an SQLite database or a GeoPackage",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"ARROW1|FEA1": "an Arrow file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"\x1f\x8b": "compressed twice",
    rb".{257}ustar": "a tar archive",
    rb"\{\\rtf": "an RTF document",
    rb".{6}OSMHeader|" + _MARKUP + rb".*<osm\b": "an OpenStreetMap extract",
    _MARKUP + rb".*<kml\b": "KML",
    _MARKUP + rb".*<gpx\b": "GPX",
    _MARKUP + rb"(?i:.*<(?:!doctype html|html|table)\b)": "a web page",
    _MARKUP + rb"<\?xml": "XML",
}


class TextFile(NamedTuple):
    """A text file and its encoding.

    Bytes that the encoding lacks are read as lone surrogates, so that they do no harm in a column
    that is ignored. `check` refuses them in the values that are used.
    """

    path: Path
    encoding: str
    is_ascii: bool

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        """Open the text, with every kind of line end as a line feed."""
        try:
            with open_bytes(self.path) as stream:
                yield io.TextIOWrapper(stream, self.encoding, "surrogateescape")
        except UnicodeError:
            raise InvalidInputError(f"is {self._advice()}") from None

    def start(self) -> str:
        """Read enough of the text to tell its format, and refuse a file that has none."""
        with self.open() as stream:
            if not (start := stream.read(_BLOCK).lstrip()):
                raise InvalidInputError("is empty")
        return start

    def check(self, line: int, values: object) -> None:
        """Refuse the file if these values hold bytes that could not be decoded."""
        if not self.is_ascii and "\\udc" in ascii(values):
            raise InvalidInputError(f"line {line} is {self._advice()}")

    def _advice(self) -> str:
        name = "UTF-8" if self.encoding == _UTF_8 else f"valid {self.encoding}"
        return f"not {name}; save the file as UTF-8, or name its encoding with --encoding"


def text_file(
    path: Path, encoding: str | None, notice: Notice, *, by_start_alone: bool = False
) -> TextFile:
    """Find a file's encoding, from its first block that is not ASCII. Refuses other formats.

    A byte-order mark counts before `encoding`, which a user gives once for several files.
    `by_start_alone` saves a pass over a large file in which only numbers matter.
    """
    with open_bytes(path) as stream:
        first = stream.read(_BLOCK)
        for signature, kind in _NOT_TABLES.items():
            if re.match(signature, first[:512], re.DOTALL):
                raise InvalidInputError(f"is {kind}, which cannot be read here; save it as CSV")
        rest = islice(iter(lambda: stream.read(_BLOCK), b""), 0 if by_start_alone else None)
        sample = next((b for b in chain([first], rest) if not b.isascii() or _is_wide(b)), None)
        if sample is None:
            return TextFile(path, encoding or _UTF_8, is_ascii=not by_start_alone)
        sample += stream.read(4)  # The block may end within its first such character.
    return TextFile(path, _encoding_of(sample, encoding, notice), is_ascii=False)


def _is_wide(block: bytes) -> bool:
    """Tell UTF-16 and UTF-32 by their zero bytes, of which each digit and separator has one."""
    return 8 * block[:_START].count(0) > len(block[:_START])


def _encoding_of(sample: bytes, given: str | None, notice: Notice) -> str:
    from charset_normalizer import from_bytes  # Most files are ASCII, and need not load it.

    # The library expects prose. It gives up on a column of names such as Núñez unless any mess is
    # allowed, and then it must be kept from taking them for Chinese in UTF-16.
    sample, candidates = (sample[:_START], _WIDE) if _is_wide(sample) else (sample, _NARROW)
    found = from_bytes(sample, cp_isolation=candidates, threshold=math.inf).best()
    if given and not (found and found.bom):
        return given
    # Text that has some UTF-8 is cut or mixed. As a code page, all its accents would be garbled.
    has_utf_8 = not sample.decode(errors="ignore").isascii()
    if not found or found.encoding == "utf_8" or (found.encoding == "cp1252" and has_utf_8):
        return _UTF_8
    name = found.encoding.replace("_", "-")
    word = next((word for word in re.split(r'[\s,;|"]', str(found)) if not word.isascii()), None)
    example = f", with {quoted(word)}" if word else ""
    notice(f"is not UTF-8, so it is read as {name}{example}; if that is wrong, pass --encoding")
    return name


def check_encoding(name: str | None) -> None:
    """Refuse a value of `--encoding` that is not the name of a text encoding."""
    try:
        "a".encode(_UTF_8 if name is None else name)
    except (LookupError, ValueError):
        cause = f"unknown encoding {quoted(name)}; use a name such as utf-8, cp1252 or gbk"
        raise InvalidInputError(cause, field="--encoding") from None


def line_blocks(stream: TextIO, characters: int = _BLOCK) -> Iterator[tuple[int, list[str]]]:
    """Read lines a block at a time, with the number of the first. Refuses an overlong line."""
    first = 1
    while text := stream.read(characters) + stream.readline(MAX_ENTRY_CHARACTERS):
        block = io.StringIO(text).readlines()
        if len(longest := max(block, key=len)) >= MAX_ENTRY_CHARACTERS:
            number = first + block.index(longest)
            raise InvalidInputError(f"line {number} is over {MAX_ENTRY_CHARACTERS:,} characters")
        yield first, block
        first += len(block)


def lines(stream: TextIO) -> Iterator[str]:
    """Read lines one at a time. Refuses an overlong line."""
    return chain.from_iterable(block for _, block in line_blocks(stream))
