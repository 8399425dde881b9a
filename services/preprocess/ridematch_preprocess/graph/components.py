"""Sorts the connected parts of the road graph into the main network, islands and fragments.

A *fragment* is cut off by a barrier or a mapping error, and snapping avoids it. An *island* is cut
off by water or by the extract's border, and routes within itself.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ridematch.routing.snapping import KINDS, PENALTY_CM, POINT_ROAD, Grid, snap_all
from ridematch.routing.sorted_arrays import distinct, ranges
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import FloatArray, IntArray, LongArray
from ridematch_preprocess.graph.splitting import Graph
from ridematch_preprocess.graph.streets import BoolArray, Streets

# A network is judged beside those that are this many times longer. A tiny one is always a fragment,
# and one that is long enough never.
_DWARFED, _TINY_M, _LONG_ENOUGH_M = 2, 300, 50_000
# One that touches such a network is cut off by a barrier or a mapping error, and not by water.
# One that is only near is an island if it has a village's public streets, or some farther off.
_TOUCHING_M, _NEAR_M, _VILLAGE_M = 20.0, 200.0, 2_000


def classify_components(
    streets: Streets, graph: Graph, component: IntArray, grid: Grid
) -> tuple[BoolArray, BoolArray]:
    """Mark the roads of the main network, and those of fragments.

    A road that no route leads back to is in no network. It is a fragment if it hangs on one.
    """
    cycling = component[graph.tail] == component[graph.head]
    network = np.full(len(streets.way), -1, np.int32)
    network[graph.move[cycling] >> 1] = component[graph.tail[cycling]]
    in_network = network >= 0
    if not in_network.all():
        # Loose roads are judged together with all else that they touch.
        _, whole = connected_components(graph.matrix(), connection="weak")
        whole_of_road = whole[streets.junctions[:, 0]]
        alone = ~np.isin(whole_of_road, whole_of_road[in_network])
        network[alone] = len(component) + whole_of_road[alone]
    length_m = np.bincount(network + 1, streets.length_m).astype(np.float64)
    length_m[0] = 0
    size_m = length_m[network + 1]
    is_fragment = (network < 0) | ((size_m < _TINY_M) & (size_m * _DWARFED < length_m.max()))

    doubtful = np.flatnonzero(
        ~is_fragment & (size_m < min(_LONG_ENOUGH_M, length_m.max() / _DWARFED))
    )
    if len(doubtful):
        near, touching = _beside_longer(streets, grid, size_m, doubtful)
        is_street = (streets.kind != KINDS.index("service")) & ~streets.restricted.all(axis=1)
        street_m = streets.length_m * is_street
        all_m = np.bincount(network + 1, street_m)
        far_m = all_m - np.bincount(network[near] + 1, street_m[near], len(all_m))
        is_slight = ((all_m < _VILLAGE_M) & (far_m < _TINY_M))[network[near] + 1]
        is_fragment |= np.isin(network, network[np.append(near[is_slight], touching)])
    longest_network = np.bincount(network[in_network], streets.length_m[in_network], 1).argmax()
    return in_network & (network == longest_network), is_fragment


def _beside_longer(
    streets: Streets, grid: Grid, size_m: FloatArray, roads: LongArray
) -> tuple[LongArray, LongArray]:
    """Find which of some roads come near a much longer network, and which touch one."""
    # With these penalties, snapping finds the longest network within the radius.
    shapes = grid.shapes.copy()
    halvings = np.log2(_DWARFED * _LONG_ENOUGH_M / size_m.clip(1, _DWARFED * _LONG_ENOUGH_M))
    shapes[:-1, PENALTY_CM] = halvings * 10_000_000
    grid = grid._replace(shapes=frozen(shapes))
    first, after = streets.first_point[roads], streets.first_point[roads + 1]
    points, found = grid.points[ranges(first, after - first)], []
    for radius_m in (_NEAR_M, _TOUCHING_M):
        longest = snap_all(grid, points, radius_m)["road"]
        is_dwarfed = size_m[longest] > _DWARFED * size_m[points[:, POINT_ROAD]]
        points = points[(longest >= 0) & is_dwarfed]
        found.append(distinct(points[:, POINT_ROAD]).astype(np.int64))
    return found[0], found[1]
