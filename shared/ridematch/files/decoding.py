"""From a file's bytes to its text."""

import codecs
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from ridematch.files.cells import quoted
from ridematch.model.errors import InvalidInputError

# Far beyond the largest valid trip, and small enough that a wrong file is refused at once.
MAX_ENTRY_CHARACTERS = 1 << 20

# UTF-32's marks start with UTF-16's, so they go first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r"[^\s,;|\"]+", re.ASCII)
# Other alphabets, read as Windows-1252, give runs of accents and signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£°ºª«»‘’“”–—…\xa0]|£[^\W\d]|[a-z][À-ÖØ-Þ]"
)


@dataclass(frozen=True)
class TextFile:
    """A file that can be read more than once.

    If `doubt` is set, some bytes are in an unknown code page and come as lone surrogates. That
    matters only if they turn up in a value that is used.
    """

    path: Path
    encoding: str
    doubt: str | None = None

    def open(self) -> TextIO:
        """The text, with every kind of line end as a line feed."""
        errors = "surrogateescape" if self.doubt else "strict"
        stream = self.path.open(encoding=self.encoding, errors=errors)
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        return stream

    def check(self, line: int, values: object) -> None:
        """Refuse the file if these values hold bytes that could not be decoded."""
        if self.doubt and "\\udc" in ascii(values):
            raise InvalidInputError(f"line {line} {self.doubt}")


@contextmanager
def text_file(
    path: Path, encoding: str | None, notice: Callable[[str], None]
) -> Iterator[TextFile]:
    """Work out how the file is encoded. A pipe is first copied to a temporary file."""
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        file = _detect(unpiped(path, Path(folder)), encoding, notice)
        try:
            yield file
        except UnicodeError:
            raise InvalidInputError(
                f"is not valid {file.encoding}; name its encoding with --encoding"
            ) from None


def unpiped(path: Path, folder: Path) -> Path:
    """The path itself or, since a pipe can be read only once, a copy of one in `folder`."""
    if path.is_file() or path.is_dir() or not path.exists():
        return path
    with path.open("rb") as source, (copy := folder / "piped").open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy


def lines(stream: TextIO) -> Iterator[str]:
    """The stream's lines, each of a bounded length."""
    for number, line in enumerate(iter(lambda: stream.readline(MAX_ENTRY_CHARACTERS), ""), 1):
        if len(line) == MAX_ENTRY_CHARACTERS:
            raise InvalidInputError(f"line {number} is over {MAX_ENTRY_CHARACTERS:,} characters")
        yield line


def check_encoding(name: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        cause = f"unknown encoding {quoted(name)}; use a name such as utf-8, cp1252 or gbk"
        raise InvalidInputError(cause, field="--encoding") from None


def _detect(path: Path, encoding: str | None, notice: Callable[[str], None]) -> TextFile:
    with path.open("rb") as stream:
        head = stream.read(512)
    for magic, cause in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InvalidInputError(cause)
    for mark, marked in _MARKS.items():
        if head.startswith(mark):
            return TextFile(path, marked)
    if encoding is not None and not head.startswith(codecs.BOM_UTF8):
        return TextFile(path, encoding)
    # Digits and separators fill a trip file, and in UTF-16 each has a zero byte.
    for zeros, unmarked in (head[1::2], "utf-16-le"), (head[::2], "utf-16-be"):
        if zeros.count(0) > len(head) // 4:
            return TextFile(path, unmarked)
    return _utf8_or_code_page(path, notice)


def _utf8_or_code_page(path: Path, notice: Callable[[str], None]) -> TextFile:
    """Windows-1252 is taken, aloud, if every odd word is Western in it; no other page is."""
    with path.open(encoding="utf-8", errors="surrogateescape") as stream:
        blocks = iter(lambda: stream.read(1 << 16) + stream.readline(1 << 16), "")
        odd = (w for b in blocks if not b.isascii() for w in _WORD.findall(b) if not w.isascii())
        undecoded: list[bytes] = []
        has_utf8 = False
        for word in odd:
            has_utf8 = has_utf8 or not _UNDECODED.sub("", word).isascii()
            if _UNDECODED.search(word) and len(undecoded) < 10_000:
                undecoded.append(word.encode(errors="surrogateescape"))
    if not undecoded:
        return TextFile(path, "utf-8")
    western = [word.decode("cp1252", errors="replace") for word in undecoded]
    if not has_utf8 and all(map(_is_western, western)):
        notice(
            f"is not UTF-8, so it is read as cp1252, with {quoted(western[0])}; "
            "if that is wrong, pass --encoding"
        )
        return TextFile(path, "cp1252")
    doubt = "is not UTF-8; save the file as UTF-8, or name its code page with --encoding"
    return TextFile(path, "utf-8", doubt + _suggestion(undecoded))


def _is_western(word: str) -> bool:
    only_accents = sum(map(str.isalpha, word)) > 1 and not re.search("[A-Za-z]", word)
    return not only_accents and not _NOT_WESTERN.search(word)


def _suggestion(words: list[bytes]) -> str:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    sample = b" ".join(islice(dict.fromkeys(words), 500))
    best = from_bytes(sample).best() if len(sample) >= 32 else None
    return f" (perhaps {best.encoding})" if best else ""
