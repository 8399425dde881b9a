"""Copies an OSM XML file without the parts that osmium would misread, if it has any.

osmium keeps objects that an editor has deleted, takes no notice of a server's errors, refuses the
geometry that Overpass adds, and may miss the last streams of a bzip2 file.
"""

import bz2
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser, tostring
from xml.sax.saxutils import quoteattr

from ridematch.model.errors import MapError
from ridematch_preprocess.progress import Progress

_OPENERS: dict[str, Callable[[Path], BufferedIOBase]] = {
    "osm": lambda path: path.open("rb"),
    "osm.gz": gzip.GzipFile,
    "osm.bz2": bz2.BZ2File,
}
_CHUNK_BYTES, _OVERLAP_BYTES, _MOST_REMARK = 1 << 20, 64, 300
# Parsing a file in Python would take several times as long as all the rest of building its map. So
# it is parsed only if it holds one of these, each of which is found at the speed of memory.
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


def cleaned_for_osmium(
    path: Path, file_format: str, folder: Path, name: str, progress: Progress
) -> tuple[Path, str]:
    """Give a file that osmium reads rightly, and its format: this one, or a copy."""
    try:
        if file_format == "osm.bz2":
            with gzip.open(copy := folder / "whole.osm.gz", "wb", compresslevel=1) as file:
                file.writelines(_chunks(path, file_format, "unpacking", progress))
            path, file_format = copy, "osm.gz"
        if not _has_signs(_chunks(path, file_format, "checking", progress)):
            return path, file_format
        with gzip.open(copy := folder / "clean.osm.gz", "wt", 1, "utf-8") as text:
            text.writelines(_cleaned(_chunks(path, file_format, "cleaning", progress), name))
        return copy, "osm.gz"
    except (EOFError, zlib.error, ParseError, LookupError, ValueError, OSError) as error:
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


def _cleaned(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """Yield the XML of the root and of each object that is not deleted."""
    events = _events(chunks)
    _, root = next(events)
    yield f"<{root.tag} version={quoteattr(root.get('version', ''))}>"
    depth = 0
    for event, element in events:
        depth += 1 if event == "start" else -1
        if event == "end" and element.tag in ("remark", "error"):
            _check_remark(element, name)
        if event == "end" and depth == 0:
            root.clear()
            is_deleted = element.get("action") == "delete" or element.get("visible") == "false"
            if element.tag in _OBJECTS and not is_deleted:
                yield _without_geometry(element, name)
    yield f"</{root.tag}>"


def _events(chunks: Iterator[bytes]) -> Iterator[Any]:
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    for chunk in chunks:
        parser.feed(chunk)
        yield from parser.read_events()
    parser.close()
    yield from parser.read_events()


def _without_geometry(element: Element, name: str) -> str:
    """Write an object with only its tags, nodes and members, and nothing inside those."""
    if any("ref" not in node.attrib for node in element.findall("nd")):
        raise MapError(f"{name}: its ways do not give the ids of their nodes")
    element[:] = [Element(part.tag, part.attrib) for part in element if part.tag in _PARTS]
    return tostring(element, "unicode")


def _check_remark(element: Element, name: str) -> None:
    said = " ".join("".join(element.itertext()).split())[:_MOST_REMARK]
    if element.tag == "error" or _FAILURE.search(said):
        raise MapError(f"{name}: the download is incomplete: its server said {said!r}")
