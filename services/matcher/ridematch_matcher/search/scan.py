"""The scan: a walk down the buckets that a query's window overlaps, nearest branches first.

The query is a request among offers, or an offer among standing requests.
"""

from ridematch.jit import IntArray, part, prefetch, step, wide
from ridematch.planning.layout import NEVER, NONE
from ridematch.planning.traits import may_accept, needed_signature, stated_signature
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import (
    BUCKET_SIZE,
    ENTRY_SIZE,
    FAN,
    PAGE_LENGTH,
    PAGE_SIZE,
    PARTS,
    Index,
)
from ridematch_matcher.index.buckets import page_row
from ridematch_matcher.index.keys import GRADES, UNANCHORED, bound_from
from ridematch_matcher.index.regions import SMALLEST
from ridematch_matcher.index.windows import may_overlap
from ridematch_matcher.search.best import detour_of, item_of, start_of
from ridematch_matcher.search.candidates import key_limit
from ridematch_matcher.search.scratch import (
    BRANCH_BOUND,
    BRANCH_PAGE,
    BRANCHES,
    DESTINATION_REGION,
    LAST_RANK,
    NEXT_BUCKET,
    ORIGIN_REGION,
    WAITING,
    Scratch,
)


@step
def _scan_page(index: Index, scratch: Scratch, query: IntArray, page: int, limit: int) -> None:
    """Make candidates of the page's trips that their entries do not rule out."""
    to_origins, to_destinations = scratch.work.spread.transit[0], scratch.work.spread.transit[1]
    first, fill = page * PAGE_LENGTH, page_row(index.pages, page)[arrays.FILL]
    keys, found, count = index.keys[first : first + fill], scratch.ordered, 0
    for position in range(len(keys)):
        bound = bound_from(keys[position], to_origins, to_destinations)
        if bound <= limit:
            prefetch(index.entries, (first + position) * ENTRY_SIZE)
            found[count] = item_of(bound, first + position)
            count += 1
    stated, needed, waiting = (
        stated_signature(query),
        needed_signature(query),
        scratch.state[WAITING],
    )
    last_rank = scratch.state[LAST_RANK]
    for item in found[:count]:
        row = index.entries[start_of(item) * ENTRY_SIZE :]
        lacking = needed & ~row[arrays.STATED] | row[arrays.NEEDED] & ~stated
        if (
            not lacking
            and row[arrays.ID_RANK] <= last_rank
            and may_accept(query, row[arrays.STATED])
        ):
            scratch.candidates[waiting] = item_of(detour_of(item), row[arrays.TRIP_START])
            waiting += 1
    scratch.state[WAITING] = waiting


@step
def _push(index: Index, scratch: Scratch, page: int, origin: int, end: int, bound: int) -> None:
    branch = scratch.branches[scratch.state[BRANCHES]]
    branch[BRANCH_PAGE], branch[BRANCH_BOUND] = page, bound
    branch[ORIGIN_REGION], branch[DESTINATION_REGION] = origin, end
    scratch.state[BRANCHES] += 1
    prefetch(index.pages, page * PAGE_SIZE)
    prefetch(index.pages, (page + 1) * PAGE_SIZE - 1)


@step
def _push_children(
    index: Index, scratch: Scratch, page: int, origin: int, destination: int, limit: int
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
def _push_next_bucket(index: Index, scratch: Scratch, window: tuple[int, int, bool]) -> bool:
    """Stack the root of the next bucket that the window overlaps, and tell if there is one.

    The latest come first: a driver who set off long before can be on time only by a long detour.
    """
    count = index.counts[arrays.BUCKET_COUNT]
    for row in range(scratch.state[NEXT_BUCKET], count):
        bucket = index.buckets[(count - 1 - row) * BUCKET_SIZE :]
        name = bucket[arrays.NAME]
        if may_overlap(name // GRADES, bucket[arrays.OPENS], bucket[arrays.CLOSES], window):
            region = 0 if name % GRADES == UNANCHORED else 1
            _push(index, scratch, bucket[arrays.ROOT], region, region, -NEVER)
            scratch.state[NEXT_BUCKET] = row + 1
            return True
    return False


@part
def scan_on(
    index: Index, scratch: Scratch, query: IntArray, window: tuple[int, int, bool], enough: int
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
                following = scratch.branches[state[BRANCHES] - 1, BRANCH_PAGE]
                for position in range(0, page_row(index.pages, following)[arrays.FILL], 8):
                    prefetch(index.keys, following * PAGE_LENGTH + position)
            _scan_page(index, scratch, query, page, limit)
    return True
