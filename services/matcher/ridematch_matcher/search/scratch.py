"""What one thread needs for one search at a time."""

from typing import NamedTuple

import numpy as np

from ridematch.fitting.insertion import Workspace, new_workspace
from ridematch.jit import IntArray, LongArray
from ridematch.roads.network import Hierarchy
from ridematch_matcher.index.arrays import FAN, PAGE_LENGTH
from ridematch_matcher.index.regions import SMALLEST

# Candidates are gathered until there are this many, and then sorted into this many bins.
CANDIDATES, BINS = 2048, 256

# Cells of `Scratch.state`.
(
    NOW,
    IS_PARETO,
    LIMIT,
    FOUND,  # how many items `best` has
    BOUND,  # no greater detour can be among the best
    LAST_RANK,  # nor an id of greater rank, once the bound is 0
    WAITING,  # how many candidates there are
    WANTS_TIGHT,  # whether this pass is over the tight keys, or over the others
    TRAITS_FIRST,  # whether traits have lately ruled out nearly all of a page's trips
    NEXT_BUCKET,
    BRANCHES,  # how many are stacked
    STATE_SIZE,
) = range(12)

# A row of `Scratch.branches`: a page still to scan, and the least bound that a key below it has.
BRANCH_PAGE, ORIGIN_REGION, DESTINATION_REGION, BRANCH_BOUND, BRANCH_SIZE = range(5)
# Deeper than regions and a 31-bit hash can make a tree.
_MAX_DEPTH = 64


class Scratch(NamedTuple):
    """`candidates` and `ordered` hold items whose measure is the bound from a key.

    `nearest[side, region]` is the least time between the query's end and the region's anchors.
    Region 0 is that of trips without anchors, and its time stays 0. `allowed` tells which
    trips of the page in hand their traits leave in.
    """

    work: Workspace
    state: LongArray
    candidates: LongArray
    ordered: LongArray
    bins: IntArray
    branches: LongArray
    nearest: IntArray
    allowed: LongArray


def new_scratch(hierarchy: Hierarchy) -> Scratch:
    """Scratch arrays for any search on this hierarchy."""
    return Scratch(
        new_workspace(hierarchy),
        np.zeros(STATE_SIZE, np.int64),
        np.zeros(CANDIDATES, np.int64),
        np.zeros(CANDIDATES, np.int64),
        np.zeros(BINS + 1, np.int32),
        np.zeros((_MAX_DEPTH * FAN, BRANCH_SIZE), np.int64),
        np.zeros((2, 2 * SMALLEST), np.int32),
        np.zeros(PAGE_LENGTH, np.int64),
    )
