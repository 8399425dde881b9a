"""*Gaps*: the times between the stops of an offer's route and a rider's two places."""

from typing import NamedTuple

import numpy as np

from ridematch import limits
from ridematch.jit import ByteArray, IntArray, LongArray, part, prefetch, step
from ridematch.packed import layout
from ridematch.packed.layout import AFTER, LEAVING, REACHING, STOP_PLACE, label_of, stop_of
from ridematch.roads.labels import ROAD, time_between
from ridematch.roads.network import GAIN, Hierarchy, Roads
from ridematch.roads.one_to_many import LabelTables, new_label_tables, time_from_tables

# The four gaps of a leg: rows of `Gaps.times` and of `Gaps.tables`.
TO_PICKUP, FROM_DROPOFF, FROM_PICKUP, TO_DROPOFF = 0, 1, 2, 3
_MAX_STOPS = 2 + limits.MAX_VIA + 2 * limits.MAX_BOOKINGS_PER_TRIP
# About how many words a stop's two labels take, and how many a cache line holds.
_STOP_WORDS, _LINE = 64, 16


class Gaps(NamedTuple):
    """`times[gap, leg]` of one plan. `is_tabulated` tells which rows hold the present request."""

    tables: LabelTables
    is_tabulated: ByteArray
    times: LongArray


def new_gaps(hierarchy: Hierarchy) -> Gaps:
    """Room for any plan on this hierarchy."""
    times = np.zeros((4, _MAX_STOPS), np.int64)
    return Gaps(new_label_tables(hierarchy, 4), np.zeros(4, np.uint8), times)


@step
def rider_label(request: IntArray, gap: int) -> tuple[IntArray, bool]:
    """The request's label for one of the four gaps, and whether it is one of leaving."""
    leaving = gap in (FROM_DROPOFF, FROM_PICKUP)
    place = 0 if gap in (TO_PICKUP, FROM_PICKUP) else 1
    return label_of(request, place, LEAVING if leaving else REACHING), leaving


@step
def _least_detour(roads: Roads, gaps: Gaps, plan: IntArray, request: IntArray) -> int:
    """A bound from the pickup's gaps alone: the drop-off can save no more than its road's gain."""
    least = layout.NEVER
    for leg in range(plan[layout.STOP_COUNT] - 1):
        direct = stop_of(plan, leg + 1)[AFTER] - stop_of(plan, leg)[AFTER]
        least = min(least, gaps.times[TO_PICKUP, leg] + gaps.times[FROM_PICKUP, leg] - direct)
    return int(least - roads.roads[label_of(request, 1, LEAVING)[ROAD], GAIN])


@part
def measure_gaps(
    hierarchy: Hierarchy,
    roads: Roads,
    gaps: Gaps,
    offer: IntArray,
    plan: IntArray,
    request: IntArray,
    bound: int,
) -> bool:
    """Fill `gaps.times`, or stop with False once every insertion is known to pass `bound`."""
    legs = plan[layout.STOP_COUNT] - 1
    for stop in range(1, legs):
        labels = label_of(offer, stop_of(plan, stop)[STOP_PLACE], LEAVING)
        for word in range(0, _STOP_WORDS + 1, _LINE):
            prefetch(labels, word)
    for gap in (TO_PICKUP, FROM_PICKUP, FROM_DROPOFF, TO_DROPOFF):
        if legs == 1 and gap >= FROM_PICKUP:
            continue
        if legs > 1 and gap == FROM_DROPOFF and _least_detour(roads, gaps, plan, request) > bound:
            return False
        ours, leaving = rider_label(request, gap)
        for leg in range(legs):
            place = stop_of(plan, leg + leaving)[STOP_PLACE]
            theirs = label_of(offer, place, REACHING if leaving else LEAVING)
            if gaps.is_tabulated[gap]:
                time = time_from_tables(roads, ours, leaving, gaps.tables, gap, theirs)
            else:
                start, end = (ours, theirs) if leaving else (theirs, ours)
                time = time_between(hierarchy, roads, start, end)
            gaps.times[gap, leg] = time
    return True
