"""A map's weekly traffic curve, and driving times by it for Python callers."""

import math
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, field_validator

from ridematch.model import limits
from ridematch.model.fields import Number, Zone
from ridematch.model.inputs import Input
from ridematch.routing.paces import (
    ERA_BITS,
    ERAS,
    EVEN,
    PARTS,
    SLOT,
    SLOTS,
    TIMED,
    Paces,
    arrival,
    even_paces,
    last_start,
)
from ridematch.routing.zones import offset_changes
from ridematch.runtime.jit import kernel
from ridematch.runtime.structs import Rows

_Factor = Annotated[
    Number, Field(ge=limits.LEAST_TRAFFIC_FACTOR, le=limits.GREATEST_TRAFFIC_FACTOR)
]


class Curve(Input):
    """The factors on base times, in equal steps over the local week from Monday 00:00."""

    timezone: Zone
    factors: Annotated[list[_Factor], Field(min_length=1, max_length=SLOTS)]

    @field_validator("factors")
    @classmethod
    def _fills_the_week(cls, factors: list[float]) -> list[float]:
        if SLOTS % len(factors):
            raise ValueError(f"{len(factors)} equal steps do not divide the week's {SLOTS:,} slots")
        return factors


@kernel
def _arrival(paces: Rows[Paces], start: int, driving: int) -> int:
    return arrival(paces[TIMED], start, driving)


@kernel
def _last_start(paces: Rows[Paces], end: int, driving: int) -> int:
    return last_start(paces[TIMED], end, driving)


class Traffic:
    """Driving times under a curve, or with none the base times. Kernels take its `paces`."""

    def __init__(self, curve: Curve | None = None) -> None:
        self.paces, self.is_even = even_paces(), curve is None
        self.fastest = self.slowest = EVEN
        self.rounding = 0
        if curve is not None:
            self._follow(curve)
            self.last_start(self.arrival(0, 1), 1)  # Now no caller waits for them to compile.

    def arrival(self, start: int, driving: int) -> int:
        """Give the instant at which a car that leaves at `start` has covered a base time."""
        return start + driving if self.is_even else _arrival(self.paces, start, driving)

    def last_start(self, end: int, driving: int) -> int:
        """Give the instant at which a car must leave to cover a base time by `end`."""
        return end - driving if self.is_even else _last_start(self.paces, end, driving)

    def time_lost(self, end: int, added: int, stays: int) -> int:
        """Give what added driving and stops cost a driver who arrives at `end`."""
        return end - self.last_start(end, added - stays) + stays

    def at_worst(self, driving: int) -> int:
        """Estimate the most that a base time takes at any hour."""
        return driving * EVEN // self.slowest

    def _follow(self, curve: Curve) -> None:
        # Rounding up keeps 60 s at a factor of 3 from becoming 180.1 s.
        slots = np.ceil(EVEN / np.repeat(curve.factors, SLOTS // len(curve.factors))).astype(int)
        self.fastest, self.slowest = max(int(slots.max()), EVEN), min(int(slots.min()), EVEN)
        self.rounding = 2 * math.ceil(slots.max() / slots.min())
        changes, offsets = zip(*offset_changes(ZoneInfo(curve.timezone)), strict=True)
        beyond, count = np.iinfo(np.int64).max // 2, len(changes) + 1
        own = self.paces[TIMED : TIMED + 1]
        own["is_even"][:], own["rounding"][:] = 0, self.rounding
        own["fastest"][:], own["slowest"][:], own["slots"][:] = self.fastest, self.slowest, slots
        own["changes"][:, :count] = -beyond, *changes[1:], beyond
        own["offsets"][:, : count - 1] = offsets
        own["first_changes"][:] = np.searchsorted(changes, np.arange(ERAS) << ERA_BITS, "right") - 1
        totals = own["totals"][:] = np.append(0, np.cumsum(slots * SLOT))
        bits = own["part_bits"][:] = int(totals[-1] // PARTS).bit_length()
        own["first_slots"][:] = np.searchsorted(totals, np.arange(PARTS) << bits, "right") - 1


NO_TRAFFIC = Traffic()
