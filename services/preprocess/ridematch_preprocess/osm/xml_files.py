"""Making an XML file fit for osmium.

osmium takes no notice of deleted objects or of a server's errors, refuses the geometry that
Overpass puts into relations, and may miss the last streams of a bzip2 file.
"""

import bz2
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import TextIO
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from ridematch.model.errors import MapError
from ridematch_preprocess.progress import Progress

_OPENERS: dict[str, Callable[[Path], BufferedIOBase]] = {
    "osm": lambda path: path.open("rb"),
    "osm.gz": gzip.GzipFile,
    "osm.bz2": bz2.BZ2File,
}
_CHUNK_BYTES, _OVERLAP_BYTES, _MOST_REMARK = 1 << 20, 64, 300
# A file with none of these needs no parsing in Python. Apart, each is found at the speed of memory.
_SIGNS = tuple(
    re.compile(sign)
    for sign in (
        rb"action\s*=\s*.delete",
        rb"visible\s*=\s*.false",
        rb"<(?:remark|error|center|nd\s*[l/])",
    )
)
_OBJECTS, _PARTS = ("node", "way", "relation"), ("tag", "nd", "member")
_FAILURE = re.compile("error|timed out|out of memory", re.IGNORECASE)


def fit_for_osmium(
    path: Path, file_format: str, folder: Path, name: str, progress: Progress
) -> tuple[Path, str]:
    """The file itself or a copy in `folder`, and its format."""
    try:
        if file_format == "osm.bz2":
            with gzip.open(copy := folder / "whole.osm.gz", "wb", compresslevel=1) as file:
                file.writelines(_chunks(path, file_format, "unpacking", progress))
            path, file_format = copy, "osm.gz"
        if not _has_signs(_chunks(path, file_format, "checking", progress)):
            return path, file_format
        with gzip.open(copy := folder / "clean.osm.gz", "wt", 1, "utf-8") as text:
            _Cleaner(text, name).copy(_chunks(path, file_format, "cleaning", progress))
        return copy, "osm.gz"
    except (EOFError, zlib.error, expat.ExpatError, LookupError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise MapError(f"{name}: this is not a whole, valid OSM file ({error})") from None


def _chunks(path: Path, file_format: str, stage: str, progress: Progress) -> Iterator[bytes]:
    with _OPENERS[file_format](path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            progress(f"{stage} XML (MB)", file.tell() >> 20)
            yield chunk


def _has_signs(chunks: Iterator[bytes]) -> bool:
    text = b""
    for chunk in chunks:
        text = text[-_OVERLAP_BYTES:] + chunk
        if any(sign.search(text) for sign in _SIGNS):
            return True
    return False


class _Cleaner:
    """Copies the root, the objects that are not deleted, and their tags, nodes and members."""

    def __init__(self, target: TextIO, name: str) -> None:
        self._target, self._name = target, name
        self._is_copied: list[bool] = []  # for each element that is open
        self._remark: str | None = None

    def copy(self, chunks: Iterator[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._entity
        parser.buffer_text = True
        for chunk in chunks:
            parser.Parse(chunk)
        parser.Parse(b"", True)

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        depth = len(self._is_copied)
        if element in ("remark", "error"):
            self._remark = ""
        if depth == 1:
            is_gone = attributes.get("action") == "delete" or attributes.get("visible") == "false"
            is_copied = element in _OBJECTS and not is_gone
        else:
            is_copied = depth == 0 or (depth == 2 and self._is_copied[1] and element in _PARTS)
        self._is_copied.append(is_copied)
        if is_copied:
            if element == "nd" and "ref" not in attributes:
                raise MapError(f"{self._name}: its ways do not give the ids of their nodes")
            listed = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
            self._target.write(f"<{element}{listed}>")

    def _text(self, text: str) -> None:
        if self._remark is not None:
            self._remark = (self._remark + text).lstrip()[:_MOST_REMARK]

    def _end(self, element: str) -> None:
        if self._is_copied.pop():
            self._target.write(f"</{element}>")
        elif self._remark is not None:
            said, self._remark = " ".join(self._remark.split()), None
            if element == "error" or _FAILURE.search(said):
                raise MapError(
                    f"{self._name}: the download is incomplete: its server said {said!r}"
                )

    def _entity(self, *_: object) -> None:
        raise expat.ExpatError("it declares an entity")
