"""Fills in the template of an HTML report: one file with no script, which opens offline."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, TextIO

from jinja2 import Environment, PackageLoader, StrictUndefined

from ridematch import RoadMap

_SPANS = 10


class Figure(NamedTuple):
    """One of the numbers at the top of a report."""

    value: str
    label: str


class Bar(NamedTuple):
    """A row of a bar chart: how many, and how many of those are marked."""

    label: str
    total: int
    marked: int


def bars_by_minutes(seconds: Sequence[float]) -> list[Bar]:
    """Make a histogram of durations, with about ten bars."""
    if not seconds:
        return []
    step = math.floor(max(seconds) / 60 / _SPANS) + 1
    counts = Counter(int(each / 60 / step) for each in seconds)
    spans = range(max(counts) + 1)
    return [Bar(f"{n * step} to {(n + 1) * step} min", counts[n], counts[n]) for n in spans]


def _clock(time: datetime | None) -> str:
    return "" if time is None else f"{time:%H:%M:%S}"


def write_page(output: TextIO, template: str, roads: RoadMap, **values: object) -> None:
    """Render a template as a stream. All values are escaped, so users' text stays text."""
    pages = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"clock": _clock, "grouped": "{:,}".format}
    source = str(roads.manifest.get("source", ""))
    output.writelines(pages.get_template(template).generate(source=source, **values))
