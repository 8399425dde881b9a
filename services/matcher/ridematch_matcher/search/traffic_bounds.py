"""Bounds the pace of the traffic at the end of any trip that could take a search's rider.

The faster the traffic, the more base time a detour within the bound may have. Only a request with
one time narrows that down from the whole week's.
"""

from ridematch.insertion.pairs import most_spared
from ridematch.packed.layout import NEVER, NONE, PackedTrip, details_of, is_offer
from ridematch.packed.windows import widest_window
from ridematch.routing.paces import (
    Paces,
    arrival,
    at_worst,
    fastest_between,
    least_lost,
    most_added,
)
from ridematch.runtime.jit import part, step, wide
from ridematch_matcher.index.arrays import Counts
from ridematch_matcher.search.scratch import TAIL_BITS, TAILS, SearchState


@step
def fastest_until(paces: Paces, state: SearchState, closes: int) -> int:
    """The greatest pace for the offers whose windows close by an instant."""
    if state.first_onward == NEVER:
        return state.fastest
    first, bound = state.first_onward, state.bound + state.spared
    further = at_worst(paces, most_added(paces.fastest, bound, 0))
    fastest = fastest_between(paces, first - bound, max(closes + further, first))
    return min(state.fastest, fastest)


@step
def fastest_after(paces: Paces, state: SearchState, tail: int, spare: int) -> int:
    """The greatest pace for a car with no other stop, that ends a base time after the drop-off.

    It may end up to `spare` later, if the rider has a choice.
    """
    first = arrival(paces, state.first_onward, tail) - state.bound - state.spared
    return fastest_between(paces, first, arrival(paces, state.last_onward, tail + spare))


@step
def least_by_key(state: SearchState, added: int, longest_tail: int) -> int:
    """The least detour for some base time, if the car drives at most so long after the drop-off."""
    fastest = state.fastest
    if state.first_onward != NEVER and longest_tail >> TAIL_BITS < TAILS:
        by_tail = state.fastest_by_tail[max(longest_tail, 0) >> TAIL_BITS]
        fastest = min(fastest, max(state.fastest_before, by_tail))
    least = least_lost(fastest, added, 0)
    if state.longest_stop:
        least = min(least, least_lost(fastest, added, 2 * state.longest_stop))
    return least


@part
def begin_reach(paces: Paces, counts: Counts, query: PackedTrip, state: SearchState) -> None:
    """Fill in a search's bounds on the pace, as far as they do not depend on its bound."""
    stay = state.longest_stop = counts.longest_stop
    state.fastest, state.first_onward = paces.fastest, NEVER
    if paces.is_even or is_offer(query) or query.day == NONE or query.repeat != NONE:
        return
    first, last = widest_window(query)
    state.last_close, state.spared = last + counts.longest_trip, most_spared(query)
    if not query.arrives:
        first = arrival(paces, first, wide(query.span))
        last = arrival(paces, last + stay, wide(details_of(query).longest_ride))
    state.first_onward, state.last_onward, fastest = first, last + stay, 0
    for tail in range(TAILS):
        if fastest < paces.fastest:
            last = arrival(paces, state.last_onward, tail + 1 << TAIL_BITS)
            fastest, first = max(fastest, fastest_between(paces, first, last)), last
        state.fastest_by_tail[tail] = fastest


@step
def narrow_reach(paces: Paces, state: SearchState) -> None:
    """Tighten a search's bounds on the pace, for its present bound on the detour."""
    if state.first_onward != NEVER:
        state.fastest = fastest_until(paces, state, state.last_close)
        first = state.first_onward
        state.fastest_before = fastest_between(paces, first - state.bound - state.spared, first)
