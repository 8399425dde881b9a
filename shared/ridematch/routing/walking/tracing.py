"""Traces the line of a walk back through the scratch arrays of its search."""

import numpy as np

from ridematch.routing.walking.search import WalkScratch, WalkStart
from ridematch.routing.walking.walk_network import (
    FIRST_ARC,
    FIRST_BEND,
    FROM_TAIL,
    HEAD,
    TAIL,
    TIME,
    WalkNetwork,
)
from ridematch.runtime.jit import IntArray
from ridematch.runtime.structs import copy_of


def trace(network: WalkNetwork, scratch: WalkScratch, max_walk: int, vertex: int) -> IntArray:
    """Give a walk's latitudes and longitudes, from the end of its first step to a vertex."""
    start = copy_of(WalkStart, scratch.start)
    tail, head, time, _ = network.edges[start.edge].tolist()
    at_start = max_walk + 1 - start.step_time
    backwards = []
    while True:
        backwards.append(network.vertices[vertex : vertex + 1, :2])
        walked = at_start - scratch.spare[vertex]
        from_tail = (vertex, walked) == (tail, start.along)
        if from_tail or (vertex, walked) == (head, time - start.along):
            break
        edge, side = divmod(_arc_back(network, scratch, vertex), 2)
        backwards.append(_bends(network, edge)[:: 1 if side == TAIL else -1, :2])
        vertex = network.edges[edge, 1 - side]
    bends = _bends(network, start.edge)
    if from_tail:
        backwards.append(bends[bends[:, FROM_TAIL] < start.along, :2])
    else:
        backwards.append(bends[bends[:, FROM_TAIL] > start.along][::-1, :2])
    backwards.append(np.rint([[start.lat, start.lon]]).astype(np.int32))
    return np.concatenate(backwards)[::-1]


def _arc_back(network: WalkNetwork, scratch: WalkScratch, vertex: int) -> int:
    """Find an arc to the vertex before this one on its shortest walk."""
    first, end = network.vertices[vertex : vertex + 2, FIRST_ARC]
    arcs = network.arcs[first:end]
    edges = network.edges[arcs >> 1]
    before = np.where(arcs & 1, edges[:, TAIL], edges[:, HEAD])
    return int(arcs[scratch.spare[before] - edges[:, TIME] == scratch.spare[vertex]][0])


def _bends(network: WalkNetwork, edge: int) -> IntArray:
    first, end = network.edges[edge : edge + 2, FIRST_BEND]
    return network.bends[first:end]
