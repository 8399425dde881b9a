"""The way from a file to its rows."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from ridematch.errors import InvalidInputError, RidematchError
from ridematch.fields import Zone
from ridematch.models import explain
from ridematch.text_files.cells import quoted
from ridematch.text_files.decoding import TextFile, check_encoding, text_file
from ridematch_cli.trip_files.columns import COORDINATES, TIME_FIELDS
from ridematch_cli.trip_files.documents import is_json, read_documents
from ridematch_cli.trip_files.rows import Entry, Row, TripShape, position
from ridematch_cli.trip_files.seen_ids import SeenIds
from ridematch_cli.trip_files.tables import find_trip_header, ornament, read_table, unused_columns
from ridematch_cli.trip_files.times import DateOrder, TimeReader
from ridematch_cli.trip_files.trips import (
    FieldPicker,
    TripBuilder,
    columns_of,
    required_of,
    written_id,
)

_MAX_NAMES_IN_NOTICE = 30


def read_trips(
    path: Path,
    shape: type[TripShape],
    *,
    notice: Callable[[str], None],
    timezone: str | None = None,
    encoding: str | None = None,
    date_order: DateOrder | None = None,
    needs_id: bool = True,
) -> Iterator[Row[TripShape]]:
    """Each trip of a file as `shape`, or the reason why it cannot be used.

    A fault of the whole file raises InvalidInputError, perhaps after some rows. Whatever is
    assumed or ignored goes to `notice`. Memory does not grow with the file.
    """
    zone, required = _zone(timezone), required_of(shape, needs_id=needs_id)
    if encoding is not None:
        check_encoding(encoding)

    def about_file(text: str) -> None:
        notice(f"{path}: {text}")

    try:
        with text_file(path, encoding, about_file) as file, SeenIds() as seen:
            yield from _read(file, seen, shape, required, zone, date_order, about_file)
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise InvalidInputError(f"{path}: {cause}", code="bad_file") from None
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: {error}", code="bad_file") from None


def _read(
    file: TextFile,
    seen: SeenIds,
    shape: type[TripShape],
    required: Sequence[str],
    zone: ZoneInfo | None,
    date_order: DateOrder | None,
    notice: Callable[[str], None],
) -> Iterator[Row[TripShape]]:
    with file.open() as stream:
        head = stream.read(1 << 16)
    if not head.strip():
        raise InvalidInputError("is empty")
    picker, separator = FieldPicker(shape), None
    if is_json(head):
        entries = partial(_picked_documents, file, picker)
    else:
        wanted = columns_of(shape)
        header = find_trip_header(file, required, wanted)
        _name_ignored("columns", unused_columns(header, wanted), notice)
        entries, separator = partial(read_table, file, header, wanted), header.separator
    times = TimeReader(zone, date_order, lambda: _times(entries()))
    builder = TripBuilder(shape, times, separator)
    for count, (values, row) in enumerate(_rows(entries(), file, seen, builder), 1):
        is_placeless = separator and row.error and row.error.field in COORDINATES
        if is_placeless and (kind := ornament(values, is_first=count == 1)):
            notice(f"ignoring the row of {kind} on {row.where}")
        else:
            yield row
    _name_ignored("fields", picker.ignored, notice)


def _rows(
    entries: Iterable[Entry], file: TextFile, seen: SeenIds, builder: TripBuilder[TripShape]
) -> Iterator[tuple[dict[str, Any], Row[TripShape]]]:
    for count, (line, values, error, item) in enumerate(entries, 1):
        file.check(line, values)
        trip, trip_id = None, written_id(values)
        if trip_id and (first := seen.earlier(trip_id, line, item)):
            both = f"{position(*first)} and again on {position(line, item)}"
            cause = f"{quoted(trip_id)} is on {both}"
            error = InvalidInputError(cause, code="duplicate_id", field="id")
        elif error is None:
            try:
                trip = builder.build(values)
            except RidematchError as fault:
                error = fault.with_traceback(None)
        name = trip_id.encode(errors="replace").decode() if trip_id else f"#{count}"
        yield values, Row(line, name, trip, error, item)


def _picked_documents(file: TextFile, picker: FieldPicker) -> Iterator[Entry]:
    for entry in read_documents(file):
        try:
            yield Entry(entry.line, picker.pick(entry.values), entry.error, entry.item)
        except InvalidInputError as error:
            yield entry._replace(error=error)


def _times(entries: Iterable[Entry]) -> Iterator[str]:
    values = (entry.values.get(name) for entry in entries for name in TIME_FIELDS)
    return (text for text in values if isinstance(text, str))


def _name_ignored(kind: str, names: Collection[str], notice: Callable[[str], None]) -> None:
    if names:
        shown = [n if n.isidentifier() else quoted(n) for n in islice(names, _MAX_NAMES_IN_NOTICE)]
        more = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
        notice(f"ignoring the {kind} {', '.join(shown)}{more}")


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(TypeAdapter(Zone).validate_python(name))
    except ValidationError as error:
        raise explain(error).within("--timezone") from None
