"""The backup file: JSON Lines of stored records, between a first and a last line of its own.

The last line is there so that a file that was cut short is not taken for a whole one.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from ridematch.model.errors import InvalidInputError
from ridematch_cli.client import GatewayClient
from ridematch_cli.files.bad_rows import BadRows
from ridematch_cli.uploads import Item

BACKUP_FORMAT = 1
_PAGE = 2_000
_FIRST, _LAST = "ridematch_backup", "end_of_backup"


def fetch_records(client: GatewayClient) -> Iterator[dict[str, Any]]:
    """Every record of a cluster, offers first, a page at a time."""
    for kind in ("offers", "requests"):
        paging: dict[str, int | str] = {"limit": _PAGE}
        while True:
            page = client.call("GET", f"/v1/backup/{kind}", params=paging)
            yield from page["records"]
            if page["next_cursor"] is None:
                break
            paging["cursor"] = page["next_cursor"]


def write_backup(output: TextIO, records: Iterable[dict[str, Any]]) -> Counter[str | None]:
    """Write a whole backup, and count its records by kind."""
    counts: Counter[str | None] = Counter()
    output.write(json.dumps({_FIRST: BACKUP_FORMAT}) + "\n")
    for record in records:
        counts[_kind(record)] += 1
        output.write(json.dumps(record, separators=(",", ":")) + "\n")
    output.write(json.dumps({_LAST: True}) + "\n")
    return counts


def is_backup(path: Path) -> bool:
    """Whether the file starts as a backup does."""
    with path.open("rb") as file:
        return _FIRST in _document(file.readline(1024))


def read_backup(path: Path, bad: BadRows) -> Iterator[Item]:
    """The records of a backup, as they are written. The gateway checks what is in them."""
    with path.open("rb") as file:
        if (found := _document(file.readline())[_FIRST]) != BACKUP_FORMAT:
            cause = f"{path}: this version reads backups of format {BACKUP_FORMAT}, not {found!r}"
            raise InvalidInputError(cause, code="unknown_format")
        number, ended = 1, False
        for number, text in enumerate(map(bytes.strip, file), 2):
            if not text:
                continue
            document = _document(text)
            ended = _LAST in document
            if kind := _kind(document):
                yield Item(f"/v1/backup/{kind}", f"line {number}", text)
            elif not ended:
                bad.add(f"line {number}", "is not the record of an offer or a request")
        if not ended:
            bad.add(f"line {number + 1}", "the backup's last line is missing, so it was cut short")


def _document(text: bytes) -> dict[str, Any]:
    try:
        document = json.loads(text.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _kind(document: dict[str, Any]) -> str | None:
    return "offers" if "offer" in document else "requests" if "request" in document else None
