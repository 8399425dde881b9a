"""Gives each trip a *key*: eight bytes that bound every detour that it can be part of.

A key names the *anchors* of the trip's two ends, which are transit nodes, and holds an
*allowance*. For the other party of a pair, take the time between each of its ends and the anchor
on that side. By the triangle inequality the two times less the allowance are, in base time, at most

    the detour less the ride, if the key is an offer's;
    the offer's span, if the key is a request's and they fit.
"""

import numpy as np

from ridematch.packed.completion import PackOutcome
from ridematch.packed.layout import NONE, PackedTrip, is_offer
from ridematch.routing.network import UNREACHABLE
from ridematch.routing.paces import Paces, most_added
from ridematch.runtime.jit import IntArray, step, wide

# Longer than any real detour, yet short enough that no allowance makes up for a missing way.
FAR = UNREACHABLE // 4

# Keys that bound badly have buckets of their own, where they do not spoil the others' branches.
# So have taxis, which have no anchors, and may make longer detours than other offers.
UNANCHORED, LOOSE, TIGHT, TAXI, GRADES = range(5)
# A key is loose if its trip has stops or versions, or if it allows this much more than the way
# between its anchors takes: half an hour.
_LOOSE_FROM = 18_000


@step
def key_of(
    paces: Paces, trip: PackedTrip, outcome: PackOutcome, table: IntArray
) -> tuple[int, int]:
    """A trip's key and that key's grade, from what packing found and the transit nodes' times."""
    origin, destination = outcome.origin_anchor, outcome.destination_anchor
    allowance, grade = trip.span + outcome.anchor_time, TAXI if trip.adds_ride else UNANCHORED
    if not is_offer(trip):
        allowance = min(most_added(paces.fastest, wide(trip.max_detour), 0), FAR)
        allowance += outcome.anchor_time - trip.span
    elif trip.span >= FAR:
        origin, destination, allowance = len(table), len(table), UNREACHABLE
    if max(origin, destination) < len(table):
        slack = allowance - table[origin, destination]
        is_direct = trip.place_count == 2 and trip.earlier == NONE
        grade = TIGHT if is_direct and slack < _LOOSE_FROM else LOOSE
    return int(allowance << 32 | destination << 16 | origin), grade


@step
def anchors_of(key: int) -> tuple[int, int]:
    """A key's anchors: that of the origin, and that of the destination."""
    return wide(np.uint16(key)), wide(np.uint16(key >> 16))


@step
def allowance_of(key: int) -> int:
    """A key's allowance."""
    return key >> 32


@step
def bound_from(key: int, to_origins: IntArray, to_destinations: IntArray) -> int:
    """A key's bound for a query: the times to its two anchors, less its allowance."""
    origin, destination = anchors_of(key)
    return int(to_origins[origin] + to_destinations[destination] - allowance_of(key))
