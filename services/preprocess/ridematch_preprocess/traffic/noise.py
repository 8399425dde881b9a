"""How far observed times stray from true ones.

A trip's *miss* is ln(observed ÷ predicted). It is normal for an honest trip. Others were delayed
by an errand, which only ever adds time, or are plain wrong. The shares of the three are fitted
too, so clean trips lose nothing by it.
"""

from typing import NamedTuple

import numpy as np

from ridematch.runtime.jit import FloatArray

HONEST, ERRAND = 0, 1

# No fit trusts its trips more than this, however closely it can follow them.
_LEAST_SPREAD = 0.06
# The mean and the standard deviation of the misses of errands, and the span of wrong ones.
_ERRAND, _ERRAND_SPREAD, _WRONG_SPAN = 0.7, 0.45, 8.0
_FIRST_SHARES, _LEAST_SHARE = (0.78, 0.2, 0.02), 0.003
_ESTIMATES = 20


class Medians(NamedTuple):
    """A cost that rises evenly with a large miss, and so has only one minimum."""

    spreads: FloatArray

    def costs(self, misses: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each miss's cost, and the slope of that."""
        costs = np.hypot(misses / self.spreads, 0.5)
        return costs, misses / self.spreads**2 / costs


class Mixture(NamedTuple):
    """Each trip's spread if it is honest, and the shares of the three causes."""

    spreads: FloatArray
    shares: FloatArray

    def costs(self, misses: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each miss's negative log-likelihood, and the slope of that."""
        densities = self._densities(misses)
        pull = densities[HONEST] * misses / self.spreads**2
        pull += densities[ERRAND] * (misses - _ERRAND) / _ERRAND_SPREAD**2
        total = densities.sum(axis=0)
        return -np.log(total), pull / total

    def chances(self, misses: FloatArray) -> FloatArray:
        """A row for each cause, with its chance of being that of each miss."""
        chances = self._densities(misses)
        chances /= chances.sum(axis=0)
        return chances

    def _densities(self, misses: FloatArray) -> FloatArray:
        normal = [
            np.exp(-(((misses - mean) / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))
            for mean, spread in ((0, self.spreads), (_ERRAND, _ERRAND_SPREAD))
        ]
        densities: FloatArray = np.array([*normal, np.full(len(misses), 1 / _WRONG_SPAN)])
        return self.shares[:, None] * densities


def likeliest_mixture(misses: FloatArray, relative: FloatArray) -> Mixture:
    """By expectation-maximisation, for spreads in proportion to `relative`.

    Errands may still have drawn the predictions up, so honest misses need not centre on 0.
    """
    centre = np.median(misses)
    spread = 1.48 * np.median(np.abs(misses - centre) / relative)
    shares = np.array(_FIRST_SHARES)
    for _ in range(_ESTIMATES):
        chances = Mixture(max(spread, _LEAST_SPREAD) * relative, shares).chances(misses - centre)
        centre = np.average(misses, weights=chances[HONEST] / relative**2)
        spread = np.sqrt(np.average(((misses - centre) / relative) ** 2, weights=chances[HONEST]))
        shares = chances.mean(axis=1).clip(_LEAST_SHARE)
    return Mixture(max(spread, _LEAST_SPREAD) * relative, shares / shares.sum())
