"""Reads `attributes`, `requires`, `requires_riders` and `data` from a table's cells."""

import re
from typing import Any

from ridematch.files.cells import as_text, decoded, is_blank, listed
from ridematch.files.messages import errors_in, quoted
from ridematch_cli.files.column_names import MAPPINGS

# Only a number that is written as JSON would write it, so that 007 and 1.10 stay text.
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(\.\d{0,9}[1-9])?")
_BETWEEN_PAIRS = re.compile(r";|[,|](?=[^,|;=:]{1,200}[=:])")


def read_attributes(document: dict[str, Any]) -> None:
    """Gather each mapping from columns like `requires.gender`, and from JSON or `key=value`."""
    for field in MAPPINGS:
        names = [name for name in document if name.startswith(f"{field}.")]
        cells = {name.partition(".")[2]: document.pop(name) for name in names}
        with errors_in(field):
            written = document.pop(field, None)
            whole = None if is_blank(written) else decoded(written)
            if isinstance(whole, str):
                cells = _pairs(whole) | cells
                whole = None
            found = {key: _read(field, cell) for key, cell in cells.items() if _is_filled(cell)}
        if isinstance(whole, dict) or (whole is None and found):
            document[field] = (whole or {}) | found
        elif whole is not None:
            document[field] = whole


def _is_filled(cell: object) -> bool:
    """Tell whether a cell has a value. Here `none` is one, as under `pets`."""
    return not is_blank(cell) or cell == "none"


def _pairs(text: str) -> dict[str, str]:
    items = [re.split(r"\s*[=:]\s*", i.strip(), maxsplit=1) for i in _BETWEEN_PAIRS.split(text)]
    if any(len(item) != 2 for item in items if item != [""]):
        raise ValueError(f"{quoted(text)} is neither JSON nor like smoking=no; pets=yes")
    return {item[0]: item[1] for item in items if item != [""]}


def _read(field: str, cell: Any) -> Any:
    if field == "data":
        return cell
    return _value(cell) if field == "attributes" else [*map(_value, listed(cell))]


def _value(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if number := _NUMBER.fullmatch(cell):
        return float(cell) if number[1] else int(cell)
    return {"true": True, "false": False}.get(cell.lower(), as_text(cell))
