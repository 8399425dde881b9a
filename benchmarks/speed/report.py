"""Prints measured figures beside their targets, and names the hardware."""

import os
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.markdown import print_table


class Figure(NamedTuple):
    """A ratio from one run, the bounds that are its target, and what it was made of."""

    what: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def cells(self) -> list[str]:
        target, met = "", True
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.value >= self.at_least
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.value <= self.at_most
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return [self.what, target, value if met else f"{value} **missed**", self.detail]


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms"


def print_figures(title: str, figures: Iterable[Figure]) -> None:
    """Print each figure as soon as it is known."""
    print_table(title, ["What", "Target", "Measured", "From"], (row.cells for row in figures))


def hardware() -> str:
    """The processor and how many of its cores there are."""
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    name = next(names, platform.machine())
    return f"{os.cpu_count()} cores of an {name}, Python {platform.python_version()}"
