"""Defines the prior of the weekly curve, and finds which of its steps each trip covers."""

import numpy as np
from scipy.sparse import csr_array

from ridematch.runtime.jit import FloatArray

# A fitted curve has a step for each half hour.
STEPS = 336
WEEK_S = 7 * 86_400

# The logarithm of a curve is a sum of three: what all days share, what working days or the
# weekend's share, and one day's own. These are their standard deviations.
_EVERY_DAY, _LIKE_DAYS, _ONE_DAY = 0.24, 0.16, 0.04
# Hours this far apart are half as alike as the same hour.
_ALIKE_H = 5
# The part of a daily shape's variance in which no two steps are alike. It allows a sudden rush.
_ROUGH = 0.02
_SAMPLES_PER_TRIP = 4


def curve_basis(seen: "csr_array[np.float64]") -> FloatArray:
    """Build columns whose sum, with standard normal weights, is a likely curve's logarithm.

    Each has a mean of 0, which makes base times those of the week's typical hour. They are rotated
    so that the exposure `seen` tests each by itself, or a fit would be slow to find that it knows
    nothing of the days with no trips.
    """
    hours = (np.arange(STEPS) + 0.5) * 168 / STEPS
    is_weekend = hours >= 5 * 24

    def alike(period_h: int) -> FloatArray:
        apart = np.sin(np.pi * np.abs(hours[:, None] - hours) / period_h) * period_h / np.pi
        scaled = 1.68 * np.abs(apart) / _ALIKE_H
        matern: FloatArray = (1 + scaled) * np.exp(-scaled)
        return matern

    daily = _EVERY_DAY**2 + _LIKE_DAYS**2 * (is_weekend[:, None] == is_weekend)
    daily *= alike(24) + _ROUGH * np.tile(np.eye(STEPS // 7), (7, 7))
    centring = np.eye(STEPS) - 1 / STEPS
    variances, shapes = np.linalg.eigh(centring @ (daily + _ONE_DAY**2 * alike(168)) @ centring)
    basis = shapes * np.sqrt(variances.clip(0))
    rotated: FloatArray = basis @ np.linalg.eigh(basis.T @ (seen.T @ seen).toarray() @ basis)[1]
    return rotated


def exposure(week_s: FloatArray, duration_s: FloatArray) -> "csr_array[np.float64]":
    """Compute the share of each trip that falls in each step of the curve."""
    shares = (np.arange(_SAMPLES_PER_TRIP) + 0.5) / _SAMPLES_PER_TRIP
    moments = (week_s[:, None] + duration_s[:, None] * shares) % WEEK_S
    steps = (moments * STEPS // WEEK_S).astype(np.int32).ravel()
    trips = np.repeat(np.arange(len(week_s), dtype=np.int32), _SAMPLES_PER_TRIP)
    weights = np.full(len(steps), 1 / _SAMPLES_PER_TRIP)
    return csr_array((weights, (trips, steps)), shape=(len(week_s), STEPS))
