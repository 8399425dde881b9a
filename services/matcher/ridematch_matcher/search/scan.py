"""The scan: one pass over the keys of the buckets that a query's window overlaps.

The query is a request among offers, or an offer among standing requests.
"""

import numpy as np

from ridematch.jit import FloatArray, IntArray, LongArray, kernel, prefetch, step, wide
from ridematch.planning import insertion, layout
from ridematch.planning.insertion import CHEAPEST, FEASIBLE, FIT_SIZE
from ridematch.planning.layout import NONE, PLAN_COUNT
from ridematch.planning.traits import may_accept, needed_signature, stated_signature
from ridematch.roads.network import Hierarchy, Roads
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import BUCKET_SIZE, ENTRY_SIZE, PAGE_LENGTH, PAGE_SIZE, Index
from ridematch_matcher.index.keys import FAR, bound_from
from ridematch_matcher.index.windows import may_overlap, window_of
from ridematch_matcher.search.best import item_of, sort_heap, start_of
from ridematch_matcher.search.candidates import check_candidates, fit_pair, key_limit, spread_ends
from ridematch_matcher.search.scratch import (
    BOUND,
    CANDIDATES,
    FOUND,
    IS_PARETO,
    LIMIT,
    NOW,
    WAITING,
    Scratch,
)

# A row of `queries`: where a packed query starts, and what is asked. The search sets FIT_COUNT.
QUERY_START, QUERY_LIMIT, QUERY_IS_PARETO, FIT_COUNT, QUERY_SIZE = range(5)
# A row of `fits` is a fit, then the start of the trip found, then the request's ride.
FIT_TRIP, FIT_RIDE, FOUND_SIZE = FIT_SIZE, FIT_SIZE + 1, FIT_SIZE + 2


@step
def _scan_page(index: Index, scratch: Scratch, query: IntArray, page: int, fill: int) -> None:
    """Make candidates of the page's trips that neither key nor signatures rule out."""
    to_origins, to_destinations = scratch.work.spread.transit[0], scratch.work.spread.transit[1]
    limit, waiting = key_limit(query, scratch.state), scratch.state[WAITING]
    stated, needed = stated_signature(query), needed_signature(query)
    keys = index.keys[page * PAGE_LENGTH : page * PAGE_LENGTH + fill]
    for position in range(len(keys)):
        bound = bound_from(keys[position], to_origins, to_destinations)
        if bound <= limit:
            row = index.entries[(page * PAGE_LENGTH + position) * ENTRY_SIZE :]
            lacking = needed & ~row[arrays.STATED] | row[arrays.NEEDED] & ~stated
            if not lacking and may_accept(query, row[arrays.STATED]):
                scratch.candidates[waiting] = item_of(bound, row[arrays.TRIP_START])
                waiting += 1
    scratch.state[WAITING] = waiting


@kernel
def _scan(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    longest_way: int,
    index: Index,
    scratch: Scratch,
    query: IntArray,
    best: LongArray,
) -> None:
    opens, closes, daily = window_of(roads, changes, longest_way, query)
    for row in range(index.counts[arrays.BUCKET_COUNT]):
        bucket = index.buckets[row * BUCKET_SIZE :]
        name, first, last = bucket[arrays.NAME], bucket[arrays.OPENS], bucket[arrays.CLOSES]
        if not may_overlap(name, first, last, opens, closes, daily):
            continue
        page, fill = bucket[arrays.FIRST_PAGE], bucket[arrays.FIRST_PAGE_FILL]
        while page != NONE:
            following = index.pages[page * PAGE_SIZE + arrays.NEXT_PAGE]
            for line in range(0, PAGE_LENGTH, 8):
                prefetch(index.keys, following * PAGE_LENGTH + line)
            _scan_page(index, scratch, query, page, fill)
            if scratch.state[WAITING] > CANDIDATES - PAGE_LENGTH:
                check_candidates(
                    hierarchy, roads, changes, index.words, scratch, query, best, False
                )
            page, fill = following, PAGE_LENGTH
    check_candidates(hierarchy, roads, changes, index.words, scratch, query, best, True)


@kernel
def find_best(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    longest_way: int,
    index: Index,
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
        asked[FIT_COUNT] = 0
        if asked[QUERY_LIMIT] == 0:
            continue
        query = packed[asked[QUERY_START] :]
        state[NOW], state[LIMIT], state[IS_PARETO] = now, asked[QUERY_LIMIT], asked[QUERY_IS_PARETO]
        state[FOUND] = state[WAITING] = 0
        state[BOUND] = FAR if query[PLAN_COUNT] else min(query[layout.MAX_RIDER_DETOUR], FAR)
        spread_ends(hierarchy, work, query)
        _scan(hierarchy, roads, changes, longest_way, index, scratch, query, best)
        sort_heap(index.words, best, state[FOUND])
        for item in best[: state[FOUND]]:
            trip, row = index.words[start_of(item) :], fits[written]
            fit_pair(hierarchy, roads, changes, work, query, trip, now, wide(FEASIBLE))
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
    work, always, cheapest = scratch.work, wide(layout.ALWAYS), wide(CHEAPEST)
    spread_ends(hierarchy, work, request)
    for row, start in enumerate(starts):
        found = fit_pair(hierarchy, roads, changes, work, request, words[start:], always, cheapest)
        detours[row] = max(work.fit[insertion.DETOUR], 0) / 10 if found else np.inf
