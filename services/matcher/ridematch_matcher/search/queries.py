"""The kernels that answer queries: a request among offers, or an offer among standing requests."""

import numpy as np

from ridematch.fitting import insertion
from ridematch.fitting.insertion import CHEAPEST, FEASIBLE, FIT_SIZE
from ridematch.jit import FloatArray, IntArray, LongArray, kernel, step, wide
from ridematch.packed import layout
from ridematch.packed.layout import PLAN_COUNT
from ridematch.roads.network import Hierarchy, Roads
from ridematch_matcher.index.arrays import PAGE_LENGTH, IndexArrays
from ridematch_matcher.index.detour_keys import FAR
from ridematch_matcher.index.ids import id_of, rank_of
from ridematch_matcher.index.regions import Regions, find_nearest
from ridematch_matcher.index.windows import window_of
from ridematch_matcher.search.best import detour_of, sort_heap, start_of
from ridematch_matcher.search.candidates import check_candidates, fit_pair, tabulate_ends
from ridematch_matcher.search.scan import scan_on
from ridematch_matcher.search.scratch import (
    BOUND,
    CANDIDATES,
    FOUND,
    IS_PARETO,
    LAST_RANK,
    LIMIT,
    NEXT_BUCKET,
    NOW,
    WANTS_TIGHT,
    Scratch,
)

# A row of `queries`: where a packed query starts, and what is asked. The search sets FIT_COUNT.
QUERY_START, QUERY_LIMIT, QUERY_IS_PARETO, FIT_COUNT, QUERY_SIZE = range(5)
# A row of `fits` is a fit, then the start of the trip found, then the request's ride.
FIT_TRIP, FIT_RIDE, FOUND_SIZE = FIT_SIZE, FIT_SIZE + 1, FIT_SIZE + 2

# The first candidates are checked early, so that the rest of the scan has a bound to go by.
_FIRST_ROUND = 32


@step
def _last_rank(index: IndexArrays, state: LongArray, best: LongArray) -> int:
    """No detour is below 0. Once the best all have that, only a lower id can join them."""
    if state[FOUND] < state[LIMIT] or detour_of(best[0]) > 0:
        return layout.NEVER
    return rank_of(index.pivot, id_of(index.words, start_of(best[0])))


@kernel
def find_best(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    regions: Regions,
    index: IndexArrays,
    scratch: Scratch,
    packed: IntArray,
    queries: LongArray,
    now: int,
    best: LongArray,
    fits: LongArray,
) -> None:
    """Write each query's fits, best first, after those of the query before.

    `best` has room for the greatest limit and `fits` for the sum of them. A limit of 0 skips.
    """
    state, work, written = scratch.state, scratch.work, 0
    for asked in queries:
        if asked[QUERY_LIMIT] == 0:
            continue
        query = packed[asked[QUERY_START] :]
        for cell in range(len(state)):
            state[cell] = 0
        state[NOW], state[LIMIT], state[IS_PARETO] = now, asked[QUERY_LIMIT], asked[QUERY_IS_PARETO]
        state[LAST_RANK] = layout.NEVER
        state[BOUND] = FAR if query[PLAN_COUNT] else min(query[layout.MAX_RIDER_DETOUR], FAR)
        tabulate_ends(hierarchy, work, query)
        for side in range(2):
            find_nearest(regions, work.gaps.tables.transit[side], scratch.nearest[side])
        enough = wide(_FIRST_ROUND)
        # Loose keys promise much and mostly fail, so they wait until the others have set a bound.
        for wants_tight in (True, False):
            state[WANTS_TIGHT], state[NEXT_BUCKET], unfinished = wants_tight, 0, True
            while unfinished:
                window = window_of(roads, changes, regions.longest_way, query, state[BOUND])
                unfinished = scan_on(index, scratch, query, window, enough)
                check_candidates(
                    hierarchy, roads, changes, index.words, scratch, query, best, unfinished
                )
                state[LAST_RANK] = _last_rank(index, state, best)
                enough = min(2 * enough, CANDIDATES - PAGE_LENGTH)

        sort_heap(index.words, best, state[FOUND])
        for item in best[: state[FOUND]]:
            trip, row = index.words[start_of(item) :], fits[written]
            goal, detour = wide(FEASIBLE), detour_of(item)
            fit_pair(hierarchy, roads, changes, work, query, trip, now, goal, detour)
            for column in range(FIT_SIZE):
                row[column] = work.fit[column]
            row[FIT_TRIP] = start_of(item)
            row[FIT_RIDE] = trip[layout.SPAN] if query[PLAN_COUNT] else query[layout.SPAN]
            written += 1
        asked[FIT_COUNT] = state[FOUND]


@kernel
def measure_detours(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    words: IntArray,
    scratch: Scratch,
    request: IntArray,
    starts: IntArray,
    detours: FloatArray,
) -> None:
    """Write the seconds that the cheapest insertion adds to each offer, whether or not it fits."""
    work, now, goal, bound = scratch.work, wide(layout.ALWAYS), wide(CHEAPEST), wide(layout.NEVER)
    tabulate_ends(hierarchy, work, request)
    for row, start in enumerate(starts):
        found = fit_pair(hierarchy, roads, changes, work, request, words[start:], now, goal, bound)
        detours[row] = max(work.fit[insertion.DETOUR], 0) / 10 if found else np.inf
