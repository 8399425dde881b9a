"""Telling a file's format from its content, and opening it."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ridematch.files.decoding import text_file
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input
from ridematch_cli.files.columns import ChosenColumns
from ridematch_cli.files.documents import is_json, read_documents
from ridematch_cli.files.objects import ObjectReader
from ridematch_cli.files.parquet import open_parquet
from ridematch_cli.files.rows import Source, side_of
from ridematch_cli.files.table_rows import find_trip_header, open_table
from ridematch_cli.files.unpacking import ZIP, rereadable, start_of, unpacked
from ridematch_cli.files.workbooks import open_workbook

_WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_MARKUP = rb"(?:\xef\xbb\xbf)?\s*(?=<)"
_FOREIGN = {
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


@contextmanager
def open_source(
    path: Path,
    shape: type[Input],
    chosen: ChosenColumns,
    encoding: str | None,
    notice: Callable[[str], None],
) -> Iterator[Source]:
    """`path` may be `-` for standard input, or `FILE#SHEET`."""
    sheet = None
    if "#" in path.name[1:] and not path.exists():
        name, _, sheet = path.name.rpartition("#")
        path = path.with_name(name)
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        scratch = Path(folder)
        start = start_of(path := unpacked(rereadable(path, scratch), scratch))
        if start.startswith(_WORKBOOKS):
            yield open_workbook(path, sheet, scratch, shape, chosen, notice)
        elif sheet is not None:
            raise InvalidInputError("is not a workbook, so it has no sheets")
        elif start.startswith(b"PAR1"):
            yield open_parquet(path, shape, chosen, notice)
        elif kind := next((k for magic, k in _FOREIGN.items() if re.match(magic, start, re.S)), ""):
            raise InvalidInputError(f"is {kind}; trips must be CSV, JSON, a workbook or Parquet")
        else:
            with text_file(path, encoding, notice) as file:
                with file.open() as stream:
                    head = stream.read(1 << 16)
                if not head.strip():
                    raise InvalidInputError("is empty")
                if is_json(head):
                    reader, side = ObjectReader(shape, chosen, notice), side_of(shape)
                    yield Source(lambda: reader.entries(file, read_documents(file, side, notice)))
                else:
                    header = find_trip_header(file, shape, chosen)
                    yield open_table(file, header, shape, chosen, notice)
