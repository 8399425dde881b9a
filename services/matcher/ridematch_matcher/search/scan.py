"""Scans the buckets that a query's window overlaps, nearest branches first.

The query is a request among offers, or an offer among standing requests.
"""

from ridematch.packed.layout import DESTINATION, NEVER, NONE, ORIGIN, PackedTrip, is_offer
from ridematch.routing.network import UNREACHABLE
from ridematch.routing.paces import Paces
from ridematch.runtime.jit import part, prefetch, step, wide
from ridematch_matcher.index.arrays import Branch, IndexArrays
from ridematch_matcher.index.bucket_windows import BucketWindow, last_close, may_overlap
from ridematch_matcher.index.detour_keys import FAR, GRADES, LOOSE
from ridematch_matcher.index.regions import CENTRED_DEPTH, NOWHERE, Regions, least_across
from ridematch_matcher.search.candidates import key_limit
from ridematch_matcher.search.pages import fetch_page, read_sketches, scan_page
from ridematch_matcher.search.scratch import Scratch, Stacked
from ridematch_matcher.search.traffic_bounds import fastest_until


@step
def _push(scratch: Scratch, branch: int, bound: int) -> Stacked:
    state = scratch.state[0]
    top = scratch.stack[state.stacked]
    top.branch, top.bound = branch, bound
    state.stacked += 1
    return top


@step
def _nearness(scratch: Scratch, branch: Branch) -> int:
    """The least times between the query's ends and a branch's regions."""
    nearest = scratch.nearest
    return int(nearest[ORIGIN, branch.origins] + nearest[DESTINATION, branch.destinations])


@step
def _next_page(
    regions: Regions, index: IndexArrays, scratch: Scratch, query: PackedTrip, limit: int
) -> int:
    """Go down to a page that may hold one of the best, and fetch it. NONE if the stack runs out.

    Of two children the nearer comes first, since the best drivers mostly start or end nearby.
    """
    state, stack = scratch.state[0], scratch.stack
    while state.stacked:
        state.stacked -= 1
        top = stack[state.stacked]
        if top.bound > limit:
            continue
        first, page = index.branches[top.branch].children, wide(index.branches[top.branch].page)
        if first == NONE:
            fetch_page(index, scratch, page)
            return page
        one, other = index.branches[first], index.branches[first + 1]
        sooner = _nearness(scratch, other) < _nearness(scratch, one)
        parent, above = index.branches[top.branch], (top.at_origins, top.at_destinations)
        for turn in range(2):
            child = first + (turn == sooner)
            branch, (at_origins, at_destinations) = index.branches[child], above
            bound = _nearness(scratch, branch) - branch.allowance
            if bound > limit or max(branch.children, branch.page) == NONE:
                continue
            if branch.page == NONE:
                prefetch(index.branches, branch.children)
            else:
                prefetch(index.pages, branch.page)
            has_surplus = branch.page != NONE or branch.depth >= CENTRED_DEPTH
            if state.traits_first and state.bound == FAR:  # It would rule out nothing, for long.
                at_origins = at_destinations = -UNREACHABLE
            elif has_surplus and branch.origins != NOWHERE and not is_offer(query):
                is_first = branch.depth <= CENTRED_DEPTH
                if is_first or branch.origins != parent.origins:
                    at_origins = least_across(regions, scratch.in_order, branch, wide(ORIGIN))
                if is_first or branch.destinations != parent.destinations:
                    at_destinations = least_across(
                        regions, scratch.in_order, branch, wide(DESTINATION)
                    )
                bound = max(bound, at_origins + at_destinations - branch.surplus)
            if bound <= limit:
                pushed = _push(scratch, child, bound)
                pushed.at_origins, pushed.at_destinations = at_origins, at_destinations
    return NONE


@step
def _push_next_bucket(index: IndexArrays, scratch: Scratch, window: BucketWindow) -> bool:
    """Stack the root of this pass's next bucket that the window overlaps, if there is one.

    The latest come first: a driver who set off long before can be on time only by a long detour.
    """
    state, count = scratch.state[0], index.counts[0].buckets
    for row in range(state.next_bucket, count):
        bucket = index.buckets[count - 1 - row]
        group, grade = bucket.name // GRADES, bucket.name % GRADES
        if max(grade, LOOSE) != state.grade:
            continue
        if may_overlap(group, bucket.opens, bucket.closes, window):
            _push(scratch, bucket.root, wide(-NEVER))
            state.next_bucket = row + 1
            state.bucket_closes = last_close(group, bucket.opens, bucket.closes, window)
            return True
    return False


@part
def scan_on(
    paces: Paces,
    regions: Regions,
    index: IndexArrays,
    scratch: Scratch,
    query: PackedTrip,
    window: BucketWindow,
    enough: int,
) -> bool:
    """Scan until `enough` candidates are waiting, and tell whether anything is left to scan."""
    state = scratch.state[0]
    while state.waiting < enough:
        if state.stacked == 0 and not _push_next_bucket(index, scratch, window):
            return False
        limit = key_limit(query, state, fastest_until(paces, state, state.bucket_closes))
        page = wide(NONE)
        # While one page's keys are read, those of the next load, and the sketches of the last.
        while True:
            following = wide(NONE)
            if state.waiting < enough:
                following = _next_page(regions, index, scratch, query, limit)
            loaded = state.sighted
            if page != NONE:
                scan_page(index, scratch, query, page, limit)
            if loaded:
                read_sketches(paces, index, scratch, query, loaded, limit)
            if (page := following) == NONE and state.sighted == 0:
                break
    return True
