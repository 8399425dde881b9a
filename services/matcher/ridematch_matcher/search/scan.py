"""The scan: a walk down the buckets that a query's window overlaps, nearest branches first.

The query is a request among offers, or an offer among standing requests.
"""

from ridematch.jit import IntArray, part, prefetch, step, wide
from ridematch.packed.layout import NEVER, NONE
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import (
    BUCKET_SIZE,
    FAN,
    PAGE_SIZE,
    PARTS,
    IndexArrays,
)
from ridematch_matcher.index.buckets import page_row
from ridematch_matcher.index.detour_keys import GRADES, TIGHT, UNANCHORED
from ridematch_matcher.index.regions import SMALLEST
from ridematch_matcher.index.windows import may_overlap
from ridematch_matcher.search.candidates import key_limit
from ridematch_matcher.search.pages import fetch_page, scan_page
from ridematch_matcher.search.scratch import (
    BRANCH_BOUND,
    BRANCH_PAGE,
    BRANCHES,
    DESTINATION_REGION,
    NEXT_BUCKET,
    ORIGIN_REGION,
    WAITING,
    WANTS_TIGHT,
    Scratch,
)


@step
def _push(
    index: IndexArrays, scratch: Scratch, page: int, origin: int, end: int, bound: int
) -> None:
    branch = scratch.branches[scratch.state[BRANCHES]]
    branch[BRANCH_PAGE], branch[BRANCH_BOUND] = page, bound
    branch[ORIGIN_REGION], branch[DESTINATION_REGION] = origin, end
    scratch.state[BRANCHES] += 1
    prefetch(index.pages, page * PAGE_SIZE)
    prefetch(index.pages, (page + 1) * PAGE_SIZE - 1)


@step
def _push_children(
    index: IndexArrays, scratch: Scratch, page: int, origin: int, destination: int, limit: int
) -> None:
    """Stack the children that may hold one of the best, with the most promising on top."""
    row, nearest = page_row(index.pages, page), scratch.nearest
    parts = PARTS if 0 < origin < SMALLEST else 1
    best_page, best_origin, best_destination, best = NONE, 0, 0, NEVER
    for child in range(FAN):
        below = wide(row[arrays.CHILDREN + child])
        if below == NONE:
            continue
        start = origin * parts + (child // PARTS & parts - 1)
        end = destination * parts + (child & parts - 1)
        bound = nearest[0, start] + nearest[1, end] - row[arrays.ALLOWANCES + child]
        if bound > limit:
            continue
        if bound < best:
            below, best_page, bound, best = best_page, below, best, bound
            start, best_origin, end, best_destination = best_origin, start, best_destination, end
        if below != NONE:
            _push(index, scratch, below, start, end, bound)
    if best_page != NONE:
        _push(index, scratch, best_page, best_origin, best_destination, best)


@step
def _push_next_bucket(index: IndexArrays, scratch: Scratch, window: tuple[int, int, bool]) -> bool:
    """Stack the root of this pass's next bucket that the window overlaps, if there is one.

    The latest come first: a driver who set off long before can be on time only by a long detour.
    """
    count = index.counts[arrays.BUCKET_COUNT]
    for row in range(scratch.state[NEXT_BUCKET], count):
        bucket = index.buckets[(count - 1 - row) * BUCKET_SIZE :]
        name = bucket[arrays.NAME]
        if (name % GRADES == TIGHT) != scratch.state[WANTS_TIGHT]:
            continue
        if may_overlap(name // GRADES, bucket[arrays.OPENS], bucket[arrays.CLOSES], window):
            region = 0 if name % GRADES == UNANCHORED else 1
            _push(index, scratch, bucket[arrays.ROOT], region, region, -NEVER)
            scratch.state[NEXT_BUCKET] = row + 1
            return True
    return False


@part
def scan_on(
    index: IndexArrays,
    scratch: Scratch,
    query: IntArray,
    window: tuple[int, int, bool],
    enough: int,
) -> bool:
    """Go on until `enough` candidates are waiting, and tell whether anything is left to scan."""
    state, limit = scratch.state, key_limit(query, scratch.state)
    while state[WAITING] < enough:
        if state[BRANCHES] == 0 and not _push_next_bucket(index, scratch, window):
            return False
        state[BRANCHES] -= 1
        branch = scratch.branches[state[BRANCHES]]
        if branch[BRANCH_BOUND] <= limit:
            page = branch[BRANCH_PAGE]
            _push_children(
                index, scratch, page, branch[ORIGIN_REGION], branch[DESTINATION_REGION], limit
            )
            if state[BRANCHES]:
                fetch_page(index, scratch, scratch.branches[state[BRANCHES] - 1, BRANCH_PAGE])
            scan_page(index, scratch, query, page, limit)
    return True
