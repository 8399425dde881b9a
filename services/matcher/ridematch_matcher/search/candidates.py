"""Checking the trips that their keys did not rule out, the most promising first."""

from ridematch.fitting import insertion
from ridematch.fitting.gaps import FROM_PICKUP, TO_DROPOFF, rider_label
from ridematch.fitting.insertion import FEASIBLE, Workspace, find_fit
from ridematch.jit import IntArray, LongArray, part, prefetch, step, wide
from ridematch.packed import layout
from ridematch.packed.layout import DESTINATION_LABEL, ORIGIN_LABEL, PLAN_COUNT, SPAN
from ridematch.roads.network import Hierarchy, Roads
from ridematch.roads.one_to_many import tabulate_label, time_from_tables
from ridematch_matcher.index.detour_keys import FAR
from ridematch_matcher.search.best import (
    detour_of,
    is_worse,
    item_of,
    push,
    replace_worst,
    start_of,
)
from ridematch_matcher.search.scratch import (
    BINS,
    BOUND,
    CANDIDATES,
    FOUND,
    IS_PARETO,
    LIMIT,
    NOW,
    WAITING,
    Scratch,
)

# How many candidates ahead a trip is fetched, and how many cache lines of it.
_AHEAD, _LINES, _LINE = 8, 6, 16
# The bins span at most this much above the least bound: an hour.
_SORTED_SPAN = 36_000


@step
def key_limit(query: IntArray, state: LongArray) -> int:
    """The greatest bound from a key that may still belong to one of the best."""
    if query[PLAN_COUNT]:
        return int(query[SPAN]) if query[SPAN] < FAR else layout.NEVER
    return int(state[BOUND] - query[SPAN])


@part
def tabulate_ends(hierarchy: Hierarchy, work: Workspace, query: IntArray) -> None:
    """LabelTables the two labels of a trip that face the other party's, into rows 0 and 1."""
    is_offer = query[PLAN_COUNT] > 0
    for row in range(2):
        label = query[query[ORIGIN_LABEL + row] :]
        tabulate_label(hierarchy, label, is_offer == (row == 0), work.gaps.tables, row)
        work.gaps.is_tabulated[row], work.gaps.is_tabulated[2 + row] = not is_offer, False


@part
def fit_pair(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    work: Workspace,
    query: IntArray,
    trip: IntArray,
    now: int,
    goal: int,
    bound: int,
) -> bool:
    """`find_fit` for a query whose ends are tabulated, whichever of the two is the offer."""
    if query[PLAN_COUNT]:
        return find_fit(hierarchy, roads, changes, work, query, trip, now, goal, bound)
    if trip[layout.PLACE_COUNT] > 2 and not work.gaps.is_tabulated[FROM_PICKUP]:
        for gap in range(FROM_PICKUP, TO_DROPOFF + 1):
            label, leaving = rider_label(query, gap)
            tabulate_label(hierarchy, label, leaving, work.gaps.tables, gap)
            work.gaps.is_tabulated[gap] = True
    return find_fit(hierarchy, roads, changes, work, trip, query, now, goal, bound)


@step
def _least_detour(roads: Roads, work: Workspace, query: IntArray, trip: IntArray) -> int:
    """The detour if the offer has one leg, and a lower bound on it otherwise."""
    is_offer = query[PLAN_COUNT] > 0
    span, ride = (query[SPAN], trip[SPAN]) if is_offer else (trip[SPAN], query[SPAN])
    if span >= FAR:
        return 0
    ours, theirs = query[query[ORIGIN_LABEL] :], trip[trip[ORIGIN_LABEL] :]
    before = time_from_tables(roads, ours, is_offer, work.gaps.tables, 0, theirs)
    ours, theirs = query[query[DESTINATION_LABEL] :], trip[trip[DESTINATION_LABEL] :]
    after = time_from_tables(roads, ours, not is_offer, work.gaps.tables, 1, theirs)
    return int(max(before + ride + after - span, 0))


@step
def _keep(words: IntArray, state: LongArray, best: LongArray, fit: LongArray, start: int) -> None:
    item = item_of(max(fit[insertion.DETOUR], 0), start)
    if state[FOUND] < state[LIMIT]:
        push(words, best, state[FOUND], item)
        state[FOUND] += 1
    elif is_worse(words, best[0], item):
        replace_worst(words, best, state[FOUND], item)
    if state[FOUND] == state[LIMIT]:
        state[BOUND] = detour_of(best[0])
    if state[IS_PARETO] and fit[insertion.WAIT] == 0:
        state[BOUND] = min(state[BOUND], detour_of(item))


@step
def _order(scratch: Scratch, count: int) -> None:
    """Sort the candidates roughly, by counting."""
    items, bins = scratch.candidates[:count], scratch.bins
    least, greatest = layout.NEVER, layout.ALWAYS
    for item in items:
        if detour_of(item) > -FAR:
            least, greatest = min(least, detour_of(item)), max(greatest, detour_of(item))
    shift = 0
    while min(greatest - least, _SORTED_SPAN) >> shift >= BINS:
        shift += 1
    for cell in range(BINS + 1):
        bins[cell] = 0
    for item in items:
        bins[min(max(detour_of(item) - least, 0) >> shift, BINS - 1) + 1] += 1
    for cell in range(BINS):
        bins[cell + 1] += bins[cell]
    for item in items:
        cell = min(max(detour_of(item) - least, 0) >> shift, BINS - 1)
        scratch.ordered[bins[cell]] = item
        bins[cell] += 1


@part
def check_candidates(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    words: IntArray,
    scratch: Scratch,
    query: IntArray,
    best: LongArray,
    more_to_come: bool,
) -> None:
    """Check the candidates; while more are to come, enough to tighten the bound and make room."""
    state, work, ordered = scratch.state, scratch.work, scratch.ordered
    count = state[WAITING]
    _order(scratch, count)
    enough = min(2 * state[LIMIT] + 8, count) if more_to_come else count
    checked = fetched = 0
    while checked < count:
        limit = key_limit(query, state)
        beyond_room = checked + CANDIDATES // 2
        if checked >= enough and (beyond_room >= count or detour_of(ordered[beyond_room]) > limit):
            break
        while fetched < min(checked + _AHEAD, count):
            if detour_of(ordered[fetched]) <= limit:
                for line in range(_LINES):
                    prefetch(words, start_of(ordered[fetched]) + line * _LINE)
            fetched += 1
        item = ordered[checked]
        checked += 1
        if detour_of(item) > limit:
            continue
        trip = words[start_of(item) :]
        least = _least_detour(roads, work, query, trip)
        if least > state[BOUND] or (query[PLAN_COUNT] and least > trip[layout.MAX_RIDER_DETOUR]):
            continue
        if state[FOUND] == state[LIMIT] and is_worse(
            words, item_of(least, start_of(item)), best[0]
        ):
            continue
        now, goal, bound = state[NOW], wide(FEASIBLE), state[BOUND]
        if fit_pair(hierarchy, roads, changes, work, query, trip, now, goal, bound):
            _keep(words, state, best, work.fit, start_of(item))
    limit, waiting = key_limit(query, state), 0
    for item in ordered[checked:count]:
        scratch.candidates[waiting] = item
        waiting += detour_of(item) <= limit
    state[WAITING] = waiting
