"""The names that people give to columns, and the fields that they stand for."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ridematch.errors import InvalidInputError
from ridematch.text_files.cells import quoted

COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
REQUIRED = ("id", *COORDINATES)
FLAT_FIELDS = (
    "departure",
    "until",
    "flex_s",
    "seats",
    "max_detour_s",
    "max_delay_s",
    "cost_per_hour",
    "epsilon",
    "limit",
    "rank",
    "allow_partial",
    "user",
    "exclude_users",
    "stop_s",
    "max_wait_s",
    "closed",
    "pricing",
    "arrive_by",
    "shift_s",
    "max_price",
    "hold_s",
    "max_walk_s",
    "min_change_s",
    "max_change_s",
    "observed_s",
    "trace_m",
    "max_step_m",
)
TIME_FIELDS = ("departure", "arrive_by", "until")

_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude")}
_ENDS = {
    "origin": ("origin", "from", "start", "pickup"),
    "destination": ("destination", "dest", "to", "end", "dropoff"),
}
AXES = {spelling: axis for axis, spellings in _AXES.items() for spelling in spellings}

# Keys have neither case nor spacing.
_COLUMNS = {
    **{name.replace("_", ""): name for name in (*REQUIRED, *FLAT_FIELDS)},
    **{
        key: f"{end}_{axis}"
        for end, words in _ENDS.items()
        for word in words
        for spelling, axis in AXES.items()
        for key in (word + spelling, spelling + word)
    },
    "departuretime": "departure",
}


@lru_cache(maxsize=4096)
def column(name: str) -> str | None:
    """The column that a header names, if any."""
    return _COLUMNS.get(re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()))


def locate(names: Iterable[str]) -> dict[str, int]:
    """Where each known column is among `names`. Two names for one column are refused."""
    found: dict[str, tuple[int, str]] = {}
    for index, name in enumerate(names):
        if (known := column(name)) is None:
            continue
        if known in found:
            both = f"{quoted(found[known][1])} and {quoted(name)}"
            raise InvalidInputError(f"{both} both stand for {known}; keep one")
        found[known] = index, name
    return {known: index for known, (index, _) in found.items()}
