"""Scans one page of an index: by its keys and sketches, and by traits where any are required.

Whatever takes a whole index is a step: passing its arrays would take longer than most pages do.
"""

import numpy as np

from ridematch.packed.layout import DESTINATION, NEVER, ORIGIN, PackedTrip, is_offer
from ridematch.packed.traits import has_requirements, stated_signature, strike_unmet
from ridematch.routing.paces import Paces
from ridematch.runtime.jit import LongArray, part, prefetch, step, wide
from ridematch_matcher.index.arrays import PAGE_LENGTH, SKETCH_NODES, IndexArrays
from ridematch_matcher.index.detour_keys import TIGHT, allowance_of, anchors_of, bound_from
from ridematch_matcher.index.passing_times import may_pass
from ridematch_matcher.index.sketches import beyond_key
from ridematch_matcher.search.scratch import Scratch
from ridematch_matcher.search.top_k import item_of, lower_half, upper_half
from ridematch_matcher.search.traffic_bounds import least_by_key

# Once traits leave fewer than one in this many of a page's trips, they are read before the keys.
_FEW = 8


@part
def _mark_met(query: PackedTrip, stated: LongArray, needed: LongArray, allowed: LongArray) -> int:
    """Mark with 1, and count, the trips whose signatures leave a fit possible."""
    for position in range(len(stated)):
        allowed[position] = 1
    lacking = ~stated_signature(query)
    for position in range(len(needed)):
        allowed[position] = needed[position] & lacking == 0
    if has_requirements(query):
        strike_unmet(query, stated, allowed)
    count = 0
    for position in range(len(stated)):
        count += allowed[position]
    return count


@step
def _mark_allowed(index: IndexArrays, scratch: Scratch, query: PackedTrip, number: int) -> int:
    first, page = number * PAGE_LENGTH, index.pages[number]
    end = first + page.entry_count
    needed = index.needed[first : end if page.ever_needed else first]
    count = _mark_met(query, index.stated[first:end], needed, scratch.allowed)
    scratch.state[0].traits_first = count * _FEW <= page.entry_count
    return count


@step
def fetch_page(index: IndexArrays, scratch: Scratch, number: int) -> None:
    """Start loading what `scan_page` is likely to read first."""
    first, page = number * PAGE_LENGTH, index.pages[number]
    for entry in range(first, first + page.entry_count, 8):
        if not scratch.state[0].traits_first:
            prefetch(index.keys, entry)
        else:
            prefetch(index.stated, entry)
            if page.ever_needed:
                prefetch(index.needed, entry)


@step
def _by_keys(index: IndexArrays, scratch: Scratch, first: int, last: int, limit: int) -> int:
    """Append the entries whose keys are within the limit to those sighted, and give their end."""
    transit, end = scratch.work.gaps.tables.transit, np.uint64(scratch.state[0].sighted)
    to_origins, to_destinations = transit[ORIGIN], transit[DESTINATION]
    for entry in range(np.uint64(first), np.uint64(last)):
        scratch.sighted[end] = entry
        end += np.uint64(bound_from(index.keys[entry], to_origins, to_destinations) <= limit)
    return wide(end)


@step
def scan_page(
    index: IndexArrays, scratch: Scratch, query: PackedTrip, number: int, limit: int
) -> None:
    """Note the page's trips that keys and traits do not rule out, and fetch their sketches."""
    first, page, state = number * PAGE_LENGTH, index.pages[number], scratch.state[0]
    picky = page.ever_needed != 0 or has_requirements(query)
    traits_first = picky and state.traits_first != 0
    if traits_first and _mark_allowed(index, scratch, query, number) == 0:
        return
    sighted = state.sighted
    end = _by_keys(index, scratch, first, first + page.entry_count, limit)
    if picky and end > sighted and not traits_first:
        _mark_allowed(index, scratch, query, number)
    for entry in scratch.sighted[sighted:end]:
        if not picky or scratch.allowed[entry - first]:
            if state.last_rank == NEVER:
                prefetch(index.sketches, entry * 2 * SKETCH_NODES)
            if state.last_rank != NEVER or state.closes != NEVER:  # Its id or hour may rule it out.
                prefetch(index.entries, entry)
            scratch.sighted[sighted] = entry
            sighted += 1
    state.sighted = sighted


@step
def read_sketches(
    paces: Paces, index: IndexArrays, scratch: Scratch, query: PackedTrip, count: int, limit: int
) -> None:
    """Make candidates of those of the first trips sighted that their sketches do not rule out."""
    state, sighted, found, kept = scratch.state[0], scratch.sighted, scratch.ordered, 0
    transit = scratch.work.gaps.tables.transit
    to_origins, to_destinations = transit[ORIGIN], transit[DESTINATION]
    origins, destinations = scratch.marked[ORIGIN], scratch.marked[DESTINATION]
    has_sketches, last_rank = not is_offer(query), state.last_rank
    opens, closes = state.opens, state.closes
    for entry in sighted[:count]:
        if last_rank != NEVER and index.entries[entry].id_rank > last_rank:
            continue
        key = index.keys[np.uint64(entry)]
        origin, destination = anchors_of(key)
        before, after = to_origins[origin], to_destinations[destination]
        bound = by_key = before + after - allowance_of(key)
        further = 0
        if has_sketches:
            further = beyond_key(index.sketches, entry, ORIGIN, origins, before)
            bound += further + beyond_key(index.sketches, entry, DESTINATION, destinations, after)
        if bound > limit:
            continue
        least, most = before + further, before + further + limit - bound
        if closes != NEVER and not may_pass(index.entries[entry], opens, closes, least, most):
            continue
        if has_sketches and not paces.is_even:
            # A tight key also bounds the driving after the drop-off: by the time from there to its
            # anchor, and what the detour may have beyond its bound.
            tail = after + limit - by_key - further if state.grade == TIGHT else NEVER
            bound = least_by_key(state, bound + query.span, tail) - query.span
            if bound + query.span > state.bound:
                continue
        prefetch(index.entries, entry)
        found[kept] = item_of(bound, entry)
        kept += 1
    state.sighted -= count
    for place in range(state.sighted):
        sighted[place] = sighted[count + place]
    for place, item in enumerate(found[:kept], state.waiting):
        scratch.candidates[place] = item_of(upper_half(item), index.entries[lower_half(item)].start)
    state.waiting += kept
