"""Cells that say nothing, yes or no, or hold a list or JSON."""

import json
import re
from typing import Any

from ridematch.files.cells import quoted

_NO_VALUE = frozenset({"", "null", "none", "na", "n/a", "nan", "nat", "\\n"})
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "x"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}
_BETWEEN = re.compile(r"\s*[,;|]\s*")


def is_blank(value: object) -> bool:
    """Whether a cell leaves its field's default."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE)


def truth(value: object) -> bool:
    """Raises ValueError with the cause, as the others here do."""
    if (found := _TRUTH.get(str(value).strip().lower())) is None:
        raise ValueError(f"{quoted(value)} is neither true nor false")
    return found


def decoded(value: Any) -> Any:
    """What a cell holds as a JSON object or array, or else the cell."""
    if not isinstance(value, str) or not value.startswith(("{", "[")):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        raise ValueError(f"{quoted(value)} is not valid JSON") from None


def listed(value: Any) -> list[Any]:
    """The items of a JSON array, or those between commas, semicolons or bars."""
    if isinstance(value := decoded(value), str):
        return [item for item in _BETWEEN.split(value.strip()) if item]
    return value if isinstance(value, list) else [value]
