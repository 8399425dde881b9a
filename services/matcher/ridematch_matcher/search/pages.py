"""Scanning one page: by its keys, and by its trips' traits where anybody has requirements."""

from ridematch.jit import IntArray, part, prefetch, step
from ridematch.packed.traits import has_requirements, stated_signature, strike_unmet
from ridematch_matcher.index import arrays
from ridematch_matcher.index.arrays import ENTRY_SIZE, PAGE_LENGTH, IndexArrays
from ridematch_matcher.index.buckets import page_row
from ridematch_matcher.index.detour_keys import bound_from
from ridematch_matcher.search.best import detour_of, item_of, start_of
from ridematch_matcher.search.scratch import LAST_RANK, TRAITS_FIRST, WAITING, Scratch

# Once traits leave fewer than one in this many of a page's trips, they are read before the keys.
_FEW = 8


@part
def _mark_allowed(index: IndexArrays, scratch: Scratch, query: IntArray, page: int) -> int:
    """Mark with 1, and count, the page's trips whose signatures leave a fit possible."""
    first, row, allowed = page * PAGE_LENGTH, page_row(index.pages, page), scratch.allowed
    end = first + row[arrays.FILL]
    stated, needed = index.stated[first:end], index.needed[first:end]
    if row[arrays.EVER_NEEDED]:
        lacking = ~stated_signature(query)
        for position in range(len(needed)):
            allowed[position] = needed[position] & lacking == 0
    else:
        for position in range(len(needed)):
            allowed[position] = 1
    if has_requirements(query):
        strike_unmet(query, stated, allowed)
    count = 0
    for position in range(len(stated)):
        count += allowed[position]
    scratch.state[TRAITS_FIRST] = count * _FEW <= len(stated)
    return count


@step
def fetch_page(index: IndexArrays, scratch: Scratch, page: int) -> None:
    """Start loading what `scan_page` is likely to read first."""
    row = page_row(index.pages, page)
    for entry in range(page * PAGE_LENGTH, page * PAGE_LENGTH + row[arrays.FILL], 8):
        if not scratch.state[TRAITS_FIRST]:
            prefetch(index.keys, entry)
        else:
            prefetch(index.stated, entry)
            if row[arrays.EVER_NEEDED]:
                prefetch(index.needed, entry)


@step
def scan_page(index: IndexArrays, scratch: Scratch, query: IntArray, page: int, limit: int) -> None:
    """Make candidates of the page's trips that their entries do not rule out."""
    first, row, state = page * PAGE_LENGTH, page_row(index.pages, page), scratch.state
    picky, allowed = row[arrays.EVER_NEEDED] != 0 or has_requirements(query), scratch.allowed
    traits_first = picky and state[TRAITS_FIRST] != 0
    if traits_first and _mark_allowed(index, scratch, query, page) == 0:
        return
    transit = scratch.work.gaps.tables.transit
    to_origins, to_destinations = transit[0], transit[1]
    keys, found, count = index.keys[first : first + row[arrays.FILL]], scratch.ordered, 0
    for position in range(len(keys)):
        if traits_first and not allowed[position]:
            continue
        bound = bound_from(keys[position], to_origins, to_destinations)
        if bound <= limit:
            prefetch(index.entries, (first + position) * ENTRY_SIZE)
            found[count] = item_of(bound, position)
            count += 1
    if picky and count and not traits_first:
        _mark_allowed(index, scratch, query, page)
    waiting, last_rank = state[WAITING], state[LAST_RANK]
    for item in found[:count]:
        entry = index.entries[(first + start_of(item)) * ENTRY_SIZE :]
        if (not picky or allowed[start_of(item)]) and entry[arrays.ID_RANK] <= last_rank:
            scratch.candidates[waiting] = item_of(detour_of(item), entry[arrays.TRIP_START])
            waiting += 1
    state[WAITING] = waiting
