"""Pairs the offers of a journey's two legs, and tells when a leg's list must be made longer."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ridematch.journeys.leg_queries import LegOffer, LegQuery, LegResult
from ridematch.packed.durations import ROUNDING
from ridematch.packed.layout import ALWAYS, NEVER
from ridematch.packed.legs import FIRST, SECOND

# What journeys are ranked by: their detour, and the ids of the first offer and of the second.
Key = tuple[int, str, str]

# First offers that are joined with all second ones at a time, which bounds the memory for that.
_ROWS = 256


@dataclass
class OfferList:
    """The offers found so far for one leg. Any others come after `last`, unless that is None."""

    offers: list[LegOffer] = field(default_factory=list)
    depth: int = 0
    last: tuple[int, str] | None = (0, "")
    window: tuple[int, int] = ALWAYS, NEVER  # holds the change of any of its offers, seen or not

    @property
    def least(self) -> tuple[int, str] | None:
        """A lower bound on the detour and the id of the leg's offers, or None if it has none."""
        return self.offers[0][:2] if self.offers else self.last

    @property
    def least_price(self) -> float:
        """A lower bound on the price of the leg's offers."""
        return 0 if self.last else min((offer[4] for offer in self.offers), default=0)

    def update(self, query: LegQuery, result: LegResult, usable: list[LegOffer]) -> None:
        """Replace the list by a query's result, of which only some offers are `usable`."""
        self.offers, self.depth, self.window = usable, query.depth, (result.opens, result.closes)
        self.last = result.offers[-1][:2] if len(result.offers) == query.depth else None


def pairs_within(
    firsts: list[LegOffer],
    seconds: list[LegOffer],
    gaps: tuple[int, int],
    detour: int,
    price: float,
) -> Iterator[Key]:
    """The least key of each pair that may leave time to change, within a detour and a price."""
    if not (firsts and seconds):
        return
    more, _, opens, closes, dearer = zip(*seconds, strict=True)
    bounds, unspent = np.array([more, opens, closes]), price + 2 * ROUNDING - np.array(dearer)
    for start in range(0, len(firsts), _ROWS):
        some = firsts[start : start + _ROWS]
        own = np.array(
            [(detour - d, last + gaps[1], first + gaps[0]) for d, _, first, last, _ in some]
        )
        fits = (bounds[0] <= own[:, :1]) & (bounds[1] <= own[:, 1:2]) & (bounds[2] >= own[:, 2:])
        if price < np.inf:
            fits &= np.array([offer[4] for offer in some])[:, None] <= unspent
        for row, column in zip(*(side.tolist() for side in fits.nonzero()), strict=True):
            first, second = some[row], seconds[column]
            if first[1] != second[1]:
                yield first[0] + second[0], first[1], second[1]


def too_short(firsts: OfferList, seconds: OfferList, bound: Key) -> Iterator[int]:
    """The legs for which an offer not yet listed could be in a journey that beats `bound`."""
    if (first := firsts.least) and (second := seconds.least):
        if firsts.last and (firsts.last[0] + second[0], firsts.last[1], "") < bound:
            yield FIRST
        if seconds.last and (first[0] + seconds.last[0], first[1], seconds.last[1]) < bound:
            yield SECOND
