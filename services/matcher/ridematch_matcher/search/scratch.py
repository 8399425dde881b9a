"""What one thread needs for one search at a time."""

from typing import NamedTuple

import numpy as np

from ridematch.jit import IntArray, LongArray
from ridematch.planning.insertion import Workspace, new_workspace
from ridematch.roads.network import Hierarchy

# Candidates are gathered until there are this many, and then sorted into this many bins.
CANDIDATES, BINS = 2048, 256

# Cells of `Scratch.state`.
(
    NOW,
    IS_PARETO,
    LIMIT,
    FOUND,  # how many items `best` has
    BOUND,  # no greater detour can be among the best
    WAITING,  # how many candidates there are
    STATE_SIZE,
) = range(7)


class Scratch(NamedTuple):
    """`candidates` and `ordered` hold items whose measure is the bound from a key."""

    work: Workspace
    state: LongArray
    candidates: LongArray
    ordered: LongArray
    bins: IntArray


def new_scratch(hierarchy: Hierarchy) -> Scratch:
    """Scratch arrays for any search on this hierarchy."""
    return Scratch(
        new_workspace(hierarchy),
        np.zeros(STATE_SIZE, np.int64),
        np.zeros(CANDIDATES, np.int64),
        np.zeros(CANDIDATES, np.int64),
        np.zeros(BINS + 1, np.int32),
    )
