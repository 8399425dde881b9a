"""The arrays of the road network, and how a place on a road connects to its nodes.

A *road* is the stretch between two junctions. It has one arc for each direction that cars may take,
and further copies of those where turn restrictions or destination-only areas split its junctions. A
place is a road and a position on it. Times are *base times*, without traffic, in whole tenths of a
second. `paces` applies the traffic.
"""

from typing import NamedTuple

from ridematch.routing.paces import Paces, even_paces
from ridematch.runtime.jit import IntArray, step
from ridematch.runtime.structs import Rows

# Stands for "no way". Three of these and a route's time still fit 32 bits.
UNREACHABLE = 1 << 29
# A position runs from 0 at a road's first point to this at its last, in proportion to length.
ROAD_END = 1 << 20

# Columns of `Arcs.arcs`.
HEAD, WEIGHT = 0, 1
# Columns of `Roads.roads`. A time is UNREACHABLE where that direction is closed.
FORWARD_TIME, BACKWARD_TIME, GAIN, FIRST_ARC = 0, 1, 2, 3
# Columns of `Roads.arcs`. IS_BACKWARD is 0 along the road's geometry and 1 against it.
TAIL_NODE, HEAD_NODE, IS_BACKWARD = 0, 1, 2


class Arcs(NamedTuple):
    """Adjacency arrays: node u's arcs are the rows first_out[u] up to first_out[u + 1]."""

    first_out: IntArray
    arcs: IntArray


class Hierarchy(NamedTuple):
    """A contraction hierarchy whose nodes are numbered by rank.

    `up` has the arcs that leave a node for a higher one, and `down` those that enter it from a
    higher one, reversed. The highest `len(from_transit)` nodes are the *transit nodes*, counted
    from 0 at the lowest of them: `from_transit[a, b]` is the time from a to b, and `to_transit`
    is its transpose. None of them lies in a destination-only area.
    """

    up: Arcs
    down: Arcs
    from_transit: IntArray
    to_transit: IntArray


class Roads(NamedTuple):
    """Each road's times and arcs: r has the `arcs` from roads[r, FIRST_ARC] up to those of r + 1.

    A stop can allow a move that driving through does not: turning round beside a split junction,
    or crossing a destination-only area. GAIN bounds what that saves. For every place p that
    snapping puts on the road, and all x and y that are places or transit nodes,

        time(x, y) <= time(x, p) + time(p, y) + GAIN.

    It is 0 on an ordinary road, and UNREACHABLE where there is no such bound.
    """

    roads: IntArray
    arcs: IntArray
    paces: Rows[Paces] = even_paces()


@step
def time_to(roads: Roads, road: int, position: int, backward: int) -> int:
    """Give the time from the start of a road's arc to a position on it."""
    covered = ROAD_END - position if backward else position
    return int(roads.roads[road, FORWARD_TIME + backward]) * covered // ROAD_END


@step
def road_end(roads: Roads, road: int, position: int, arc: int, leaving: bool) -> tuple[int, int]:
    """Give the node where a car leaves (or joins) an arc of a place's road, and the time.

    A place exactly on a junction may be left and reached through that junction, whichever way
    its own road runs.
    """
    backward = roads.arcs[arc, IS_BACKWARD]
    covered = ROAD_END - position if backward else position
    if covered == 0:
        return roads.arcs[arc, TAIL_NODE], 0
    if covered == ROAD_END:
        return roads.arcs[arc, HEAD_NODE], 0
    before = time_to(roads, road, position, backward)
    if leaving:
        return roads.arcs[arc, HEAD_NODE], roads.roads[road, FORWARD_TIME + backward] - before
    return roads.arcs[arc, TAIL_NODE], before


@step
def time_along(roads: Roads, road: int, start: int, end: int) -> int:
    """Give the time between two positions without leaving their road, or UNREACHABLE."""
    if start == end:
        return 0
    backward = 1 if end < start else 0
    if roads.roads[road, FORWARD_TIME + backward] >= UNREACHABLE:
        return UNREACHABLE
    return time_to(roads, road, end, backward) - time_to(roads, road, start, backward)
