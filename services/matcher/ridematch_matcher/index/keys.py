"""Keys: eight bytes that bound every detour that a trip can be part of.

A key names the *anchors* of the trip's two ends, which are transit nodes, and holds an
*allowance*. For the other party of a pair, take the time between each of its ends and the anchor
on that side. By the triangle inequality the two times less the allowance are at most

    the detour less the ride, if the key is an offer's;
    the offer's span, if the key is a request's and they fit.
"""

import numpy as np

from ridematch.jit import IntArray, LongArray, step
from ridematch.planning.layout import MAX_RIDER_DETOUR, PLAN_COUNT, SPAN
from ridematch.planning.packing import ANCHOR_TIME, DESTINATION_ANCHOR, ORIGIN_ANCHOR
from ridematch.roads.network import UNREACHABLE

# Longer than any real detour, yet short enough that no allowance makes up for a missing way.
FAR = UNREACHABLE // 4


@step
def key_of(trip: IntArray, outcome: LongArray, no_anchor: int) -> int:
    """The key of a trip, from what packing found."""
    origin, destination = outcome[ORIGIN_ANCHOR], outcome[DESTINATION_ANCHOR]
    allowance = trip[SPAN] + outcome[ANCHOR_TIME]
    if trip[PLAN_COUNT] == 0:
        allowance = min(trip[MAX_RIDER_DETOUR], FAR) - trip[SPAN] + outcome[ANCHOR_TIME]
    elif trip[SPAN] >= FAR:
        origin, destination, allowance = no_anchor, no_anchor, UNREACHABLE
    return int(allowance << 32 | destination << 16 | origin)


@step
def bound_from(key: int, to_origins: IntArray, to_destinations: IntArray) -> int:
    """The two times less the allowance."""
    return int(to_origins[np.uint16(key)] + to_destinations[np.uint16(key >> 16)] - (key >> 32))
