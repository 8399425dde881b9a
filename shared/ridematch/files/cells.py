"""Reads the cells of a table that hold text, yes or no, a list or JSON.

A cell that cannot be read raises ValueError with the cause, and the caller adds the column.
"""

import json
import re
import unicodedata
from typing import Any

from ridematch.files.messages import quoted

_NO_VALUE = frozenset({"", "null", "none", "na", "n/a", "nan", "nat", "\\n"})
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "vrai", "oui", "wahr", "ja", "sim"), True),
    **dict.fromkeys(("false", "no", "n", "0", "faux", "non", "falsch", "nein", "nao"), False),
}
_BETWEEN_ITEMS = re.compile(r"\s*[,;|]\s*")


def is_blank(value: object) -> bool:
    """Tell whether a cell is empty, or says so with a word such as NULL."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE)


def as_text(cell: str) -> str:
    """Unwrap `="007"`, which exports write so that a spreadsheet does not turn 007 into 7."""
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell


def simplified(name: str) -> str:
    """Strip a name of case, accents, spacing and punctuation, so that spellings compare equal."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def truth(value: object) -> bool:
    """Read yes or no."""
    if (found := _TRUTH.get(str(value).strip().lower())) is None:
        raise ValueError(f"{quoted(value)} is neither true nor false")
    return found


def decoded(value: Any) -> Any:
    """Decode a cell that holds a JSON object or array. Any other cell is returned as it is."""
    if not isinstance(value, str) or not value.startswith(("{", "[")):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        raise ValueError(f"{quoted(value)} is not valid JSON") from None


def listed(value: Any) -> list[Any]:
    """Read a list: a JSON array, or items between commas, semicolons or bars."""
    if isinstance(value := decoded(value), str):
        return [item for item in _BETWEEN_ITEMS.split(value.strip()) if item]
    return value if isinstance(value, list) else [value]
