"""The likeliest tiles and curve for trips on given routes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ridematch.runtime.jit import FloatArray
from ridematch_preprocess.progress import Progress
from ridematch_preprocess.traffic.noise import HONEST, Medians, Mixture, likeliest_mixture
from ridematch_preprocess.traffic.observed import Observations
from ridematch_preprocess.traffic.routes import Routes
from ridematch_preprocess.traffic.terms import Terms
from ridematch_preprocess.traffic.tiles import Spots, Tiles
from ridematch_preprocess.traffic.week import STEPS, curve_basis, exposure

_PASSES, _STEPS_PER_PASS = 4, 40
# One red light matters more to a short trip: at this length its variance is twice a long one's.
_SHORT_S = 120
# The spread of honest misses, until it is known.
_FIRST_SPREAD = 0.15


class Fit(NamedTuple):
    """`curve` has logarithms. The rest is by trip: `honesty` is its chance of being honest."""

    tiles: Tiles
    curve: FloatArray
    base_s: FloatArray
    misses: FloatArray
    honesty: FloatArray


class _Model:
    """Its unknowns are the curve's weights and then the terms, all standard normal beforehand."""

    def __init__(self, spots: Spots, routes: Routes, trips: Observations) -> None:
        whole = routes.seconds
        is_used = np.bincount(whole.indices, minlength=whole.shape[1]) > 0
        used, column = np.flatnonzero(is_used), is_used.cumsum(dtype=np.int32) - 1
        rows = whole.data, column[whole.indices], whole.indptr
        self._seconds = csr_array(rows, shape=(whole.shape[0], len(used)))
        self._fixed_s, self._observed = routes.fixed_s, np.log(trips.observed_s)
        self._exposure = exposure(trips.week_s, trips.observed_s)
        self.terms, self.basis = Terms(spots, used, self._seconds), curve_basis(self._exposure)
        self.size = STEPS + self.terms.matrix.shape[1]
        self.profile_s = self._seconds.sum(axis=1) + self._fixed_s

    def misses(self, unknowns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each trip's miss and base time, and each patch's factor."""
        factors = np.exp((self.terms.matrix @ unknowns[STEPS:]).clip(-10, 10))
        base_s = self._seconds @ factors.astype(np.float32) + self._fixed_s
        by_curve = self._exposure @ (self.basis @ unknowns[:STEPS])
        return self._observed - np.log(base_s) - by_curve, base_s, factors

    def improve(self, unknowns: FloatArray, noise: Medians | Mixture) -> FloatArray:
        """Some steps towards the likeliest unknowns, each in units of how well it is known."""
        units = 1 / np.sqrt(1 + self._stiffness(noise.spreads**-2))

        def cost(scaled: FloatArray) -> tuple[float, FloatArray]:
            tried = scaled * units
            misses, base_s, factors = self.misses(tried)
            costs, slopes = noise.costs(misses)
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
        """About how sharply the trips' cost rises with each unknown."""
        on_curve = (self.basis**2).T @ np.asarray(self._exposure.T @ weights)
        on_patches: FloatArray = self._seconds.T @ (weights / self.profile_s).astype(np.float32)
        matrix = self.terms.matrix
        sample = slice(None, None, len(weights) // 5_000 + 1)
        shares = (self._seconds[sample] @ matrix).multiply(1 / self.profile_s[sample, None])
        typical = (shares.power(2).sum(axis=0) + 1e-6) / (shares.sum(axis=0) + 1e-4)
        return np.append(on_curve, typical * (matrix.T @ on_patches))


def fit(spots: Spots, routes: Routes, trips: Observations, progress: Progress) -> Fit:
    """Improve the unknowns and the picture of the noise in turn.

    The first pass fits medians. The mixture alone would take a sharp rush hour for errands.
    """
    model = _Model(spots, routes, trips)
    relative = np.sqrt(1 + _SHORT_S / model.profile_s)
    unknowns = np.zeros(model.size)
    noise: Medians | Mixture = Medians(_FIRST_SPREAD * relative)
    for done in range(_PASSES):
        progress("fitting", done, _PASSES)
        unknowns = model.improve(unknowns, noise)
        misses, base_s, _ = model.misses(unknowns)
        noise = mixture = likeliest_mixture(misses, relative)
    curve, honesty = model.basis @ unknowns[:STEPS], mixture.chances(misses)[HONEST]
    return Fit(model.terms.tiles(unknowns[STEPS:]), curve, base_s, misses, honesty)
