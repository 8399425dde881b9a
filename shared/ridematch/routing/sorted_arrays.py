"""Sets of ids as sorted arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.runtime.jit import LongArray


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """In order. `np.unique` hashes them, which for millions takes fifty times as long."""
    rising = np.sort(values, axis=None)
    is_new = np.ones(len(rising), bool)
    is_new[1:] = rising[1:] != rising[:-1]
    return rising[is_new]


def index_in(rising: LongArray, values: LongArray) -> LongArray:
    """Where each value stands in a sorted array, or -1."""
    if not len(rising):
        return np.full(np.shape(values), -1)
    at = rising.searchsorted(values).clip(max=len(rising) - 1)
    return np.where(rising[at] == values, at, -1)
