"""Finds the straight step from a rider's door to the nearest way, crossing no obstacle."""

import math

from ridematch.routing.cells import (
    SEGMENT,
    LocalPlane,
    entries_in,
    nearest_on,
    offset,
    strips_around,
)
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sphere import METRES_PER_UNIT
from ridematch.routing.walking.walk_network import (
    BEND_EDGE,
    FIRST_BEND,
    FROM_TAIL,
    HEAD,
    TAIL,
    TENTHS_PER_METRE,
    TIME,
    WalkNetwork,
)
from ridematch.runtime.jit import part, step, wide

LONGEST_STEP_M = 500.0
_FIRST_REACH_M = 25.0
# A step that only starts or ends on an obstacle does not cross it. In units: about 5 cm.
_TOUCHING = 5.0


@step
def _corner(network: WalkNetwork, at: LocalPlane, edge: int, bend: int) -> tuple[float, float, int]:
    """Give a bend's offset and its time from the tail. The edge's ends count as bends too."""
    edges = network.edges
    is_tail = bend < edges[edge, FIRST_BEND]
    if is_tail or bend >= edges[edge + 1, FIRST_BEND]:
        vertex = edges[edge, TAIL if is_tail else HEAD]
        x, y = offset(at, network.vertices[vertex, LAT], network.vertices[vertex, LON])
        return x, y, 0 if is_tail else wide(edges[edge, TIME])
    x, y = offset(at, network.bends[bend, LAT], network.bends[bend, LON])
    return x, y, wide(network.bends[bend, FROM_TAIL])


@part
def _is_barred(network: WalkNetwork, at: LocalPlane, x: float, y: float) -> bool:
    """Tell whether an obstacle lies across the straight line to an offset."""
    cells, bends, length = network.cells, network.bends, math.sqrt(x * x + y * y)
    for strip in strips_around(cells, at, length):
        for entry in entries_in(cells, at, length, strip):
            bend = -1 - cells.entries[entry, SEGMENT]
            if bend < 0:
                continue
            from_x, from_y = offset(at, bends[bend, LAT], bends[bend, LON])
            to_x, to_y = offset(at, bends[bend + 1, LAT], bends[bend + 1, LON])
            before, after = x * from_y - y * from_x, x * to_y - y * to_x
            if before * after <= 0 and before != after:
                met = length * (from_x * to_y - from_y * to_x) / (after - before)
                if _TOUCHING < met < length - _TOUCHING:
                    return True
    return False


@part
def first_step(network: WalkNetwork, at: LocalPlane) -> tuple[int, int, int, float, float]:
    """Find where a walk from the plane's centre joins the walking network.

    Gives the edge or else -1, the time from its tail to that point, the time of the step, and the
    step's offset east and north.
    """
    cells, farthest = network.cells, LONGEST_STEP_M / METRES_PER_UNIT
    best, along, best_x, best_y = -1, 0, 0.0, 0.0
    reach = _FIRST_REACH_M / METRES_PER_UNIT
    while True:
        least = reach * reach
        for strip in strips_around(cells, at, reach):
            for entry in entries_in(cells, at, reach, strip):
                code = wide(cells.entries[entry, SEGMENT])
                if code < 0:
                    continue
                edge = wide(network.bends[code >> 1, BEND_EDGE]) if code & 1 else code >> 1
                bend = code >> 1 if code & 1 else network.edges[edge, FIRST_BEND] - 1
                from_x, from_y, before = _corner(network, at, edge, bend)
                to_x, to_y, after = _corner(network, at, edge, bend + 1)
                x, y, share = nearest_on(from_x, from_y, to_x, to_y)
                if x * x + y * y < least and not _is_barred(network, at, x, y):
                    best, along = edge, before + int(share * (after - before) + 0.5)
                    least, best_x, best_y = x * x + y * y, x, y
        if best >= 0 or reach >= farthest:
            time = int(math.sqrt(least) * METRES_PER_UNIT * TENTHS_PER_METRE + 0.5)
            return best, along, time, best_x, best_y
        reach = min(3 * reach, farthest)
