"""Models how far observed times stray from true ones.

A trip's residual is ln(observed ÷ predicted). For an inlier it is normally distributed. Other trips
were delayed by an errand, which only ever adds time, or are plain wrong. The shares of the three
are fitted too, so clean data loses nothing by it.
"""

from typing import NamedTuple

import numpy as np

from ridematch.runtime.jit import FloatArray

INLIER, ERRAND = 0, 1

# No fit trusts its trips more than this, however closely it can follow them.
_LEAST_SPREAD = 0.06
# The mean and the standard deviation of the residuals of errands, and the span of wrong ones.
_ERRAND, _ERRAND_SPREAD, _WRONG_SPAN = 0.7, 0.45, 8.0
_FIRST_SHARES, _LEAST_SHARE = (0.78, 0.2, 0.02), 0.003
_ESTIMATES = 20


class MedianLoss(NamedTuple):
    """A loss that fits medians: it rises linearly with large residuals, so has one minimum."""

    spreads: FloatArray

    def costs(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Compute each residual's cost, and the slope of that."""
        costs = np.hypot(residuals / self.spreads, 0.5)
        return costs, residuals / self.spreads**2 / costs


class Mixture(NamedTuple):
    """A mixture of inliers, errands and faults: each trip's spread as an inlier, and the shares."""

    spreads: FloatArray
    shares: FloatArray

    def costs(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Compute each residual's negative log-likelihood, and the slope of that."""
        densities = self._densities(residuals)
        pull = densities[INLIER] * residuals / self.spreads**2
        pull += densities[ERRAND] * (residuals - _ERRAND) / _ERRAND_SPREAD**2
        total = densities.sum(axis=0)
        return -np.log(total), pull / total

    def chances(self, residuals: FloatArray) -> FloatArray:
        """Compute a row for each cause, with its chance of being that of each residual."""
        chances = self._densities(residuals)
        chances /= chances.sum(axis=0)
        return chances

    def _densities(self, residuals: FloatArray) -> FloatArray:
        normal = [
            np.exp(-(((residuals - mean) / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))
            for mean, spread in ((0, self.spreads), (_ERRAND, _ERRAND_SPREAD))
        ]
        densities: FloatArray = np.array([*normal, np.full(len(residuals), 1 / _WRONG_SPAN)])
        return self.shares[:, None] * densities


def likeliest_mixture(residuals: FloatArray, relative: FloatArray) -> Mixture:
    """Fit the mixture by expectation-maximisation, with spreads in proportion to `relative`.

    Errands may still have drawn the predictions up, so the inliers' residuals need not centre on 0.
    """
    centre = np.median(residuals)
    spread = 1.48 * np.median(np.abs(residuals - centre) / relative)
    shares = np.array(_FIRST_SHARES)
    for _ in range(_ESTIMATES):
        chances = Mixture(max(spread, _LEAST_SPREAD) * relative, shares).chances(residuals - centre)
        centre = np.average(residuals, weights=chances[INLIER] / relative**2)
        spread = np.sqrt(
            np.average(((residuals - centre) / relative) ** 2, weights=chances[INLIER])
        )
        shares = chances.mean(axis=1).clip(_LEAST_SHARE)
    return Mixture(max(spread, _LEAST_SPREAD) * relative, shares / shares.sum())
