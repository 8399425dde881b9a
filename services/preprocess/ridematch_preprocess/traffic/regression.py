"""Finds the likeliest tiles and curve for trips on given routes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ridematch.runtime.jit import FloatArray
from ridematch_preprocess.progress import Progress
from ridematch_preprocess.traffic.curve_prior import STEPS, curve_basis, exposure
from ridematch_preprocess.traffic.noise import INLIER, MedianLoss, Mixture, likeliest_mixture
from ridematch_preprocess.traffic.observed import Observations
from ridematch_preprocess.traffic.tile_prior import Terms
from ridematch_preprocess.traffic.tiles import Pieces, Tiles
from ridematch_preprocess.traffic.trip_routes import Routes

_PASSES, _STEPS_PER_PASS = 4, 40
# One red light matters more to a short trip: at this length its variance is twice a long one's.
_SHORT_S = 120
# The spread of the inliers' residuals, until it is known.
_FIRST_SPREAD = 0.15


class Fit(NamedTuple):
    """Fitted tiles, the logarithms of the fitted curve, and three figures for each trip."""

    tiles: Tiles
    curve: FloatArray
    base_s: FloatArray
    residuals: FloatArray
    inlier_chance: FloatArray


class _Model:
    """Predicts trips' times from the curve's weights and the tiles' terms.

    Those are its unknowns, in that order. All have a standard normal prior.
    """

    def __init__(self, pieces: Pieces, routes: Routes, trips: Observations) -> None:
        whole = routes.seconds
        is_used = np.bincount(whole.indices, minlength=whole.shape[1]) > 0
        used, column = np.flatnonzero(is_used), is_used.cumsum(dtype=np.int32) - 1
        rows = whole.data, column[whole.indices], whole.indptr
        self._seconds = csr_array(rows, shape=(whole.shape[0], len(used)))
        self._fixed_s, self._observed = routes.fixed_s, np.log(trips.observed_s)
        self._exposure = exposure(trips.week_s, trips.observed_s)
        self.terms, self.basis = Terms(pieces, used, self._seconds), curve_basis(self._exposure)
        self.size = STEPS + self.terms.matrix.shape[1]
        self.profile_s = self._seconds.sum(axis=1) + self._fixed_s

    def residuals(self, unknowns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Compute each trip's residual and base time, and each patch's factor."""
        factors = np.exp((self.terms.matrix @ unknowns[STEPS:]).clip(-10, 10))
        base_s = self._seconds @ factors.astype(np.float32) + self._fixed_s
        by_curve = self._exposure @ (self.basis @ unknowns[:STEPS])
        return self._observed - np.log(base_s) - by_curve, base_s, factors

    def improve(self, unknowns: FloatArray, noise: MedianLoss | Mixture) -> FloatArray:
        """Take some steps towards the likeliest unknowns, each scaled by how well it is known."""
        units = 1 / np.sqrt(1 + self._stiffness(noise.spreads**-2))

        def cost(scaled: FloatArray) -> tuple[float, FloatArray]:
            tried = scaled * units
            residuals, base_s, factors = self.residuals(tried)
            costs, slopes = noise.costs(residuals)
            on_curve = self.basis.T @ np.asarray(self._exposure.T @ slopes)
            on_patches: FloatArray = factors * (
                self._seconds.T @ (slopes / base_s).astype(np.float32)
            )
            pull = np.append(on_curve, self.terms.matrix.T @ on_patches)
            return float(costs.sum() + tried @ tried / 2), (tried - pull) * units

        found = minimize(
            cost,
            unknowns / units,
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": _STEPS_PER_PASS},
        )
        return found.x * units

    def _stiffness(self, weights: FloatArray) -> FloatArray:
        """Estimate how sharply the trips' cost rises with each unknown."""
        on_curve = (self.basis**2).T @ np.asarray(self._exposure.T @ weights)
        on_patches: FloatArray = self._seconds.T @ (weights / self.profile_s).astype(np.float32)
        matrix = self.terms.matrix
        sample = slice(None, None, len(weights) // 5_000 + 1)
        shares = (self._seconds[sample] @ matrix).multiply(1 / self.profile_s[sample, None])
        typical = (shares.power(2).sum(axis=0) + 1e-6) / (shares.sum(axis=0) + 1e-4)
        return np.append(on_curve, typical * (matrix.T @ on_patches))


def fit(pieces: Pieces, routes: Routes, trips: Observations, progress: Progress) -> Fit:
    """Fit traffic to routed trips, improving the unknowns and the model of the noise in turn.

    The first pass fits medians. The mixture alone would take a sharp rush hour for errands.
    """
    model = _Model(pieces, routes, trips)
    relative = np.sqrt(1 + _SHORT_S / model.profile_s)
    unknowns = np.zeros(model.size)
    noise: MedianLoss | Mixture = MedianLoss(_FIRST_SPREAD * relative)
    for done in range(_PASSES):
        progress("fitting", done, _PASSES)
        unknowns = model.improve(unknowns, noise)
        residuals, base_s, _ = model.residuals(unknowns)
        noise = mixture = likeliest_mixture(residuals, relative)
    curve, inlier_chance = model.basis @ unknowns[:STEPS], mixture.chances(residuals)[INLIER]
    return Fit(model.terms.tiles(unknowns[STEPS:]), curve, base_s, residuals, inlier_chance)
