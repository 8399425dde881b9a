"""Builds a map's arrays for cars from its roads and their turn restrictions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ridematch.routing.network import (
    BACKWARD_TIME,
    FIRST_ARC,
    FORWARD_TIME,
    GAIN,
    HEAD_NODE,
    IS_BACKWARD,
    TAIL_NODE,
    Roads,
)
from ridematch.routing.stored_arrays import RoadArrays, frozen
from ridematch_preprocess.graph.areas import add_layers, strong_components
from ridematch_preprocess.graph.gains import bound_gains
from ridematch_preprocess.graph.grid import build_grid
from ridematch_preprocess.graph.hierarchy import build_hierarchy
from ridematch_preprocess.graph.restrictions import Turns
from ridematch_preprocess.graph.splitting import Graph, split_junctions
from ridematch_preprocess.graph.streets import BoolArray, Streets
from ridematch_preprocess.progress import Progress


def assemble(streets: Streets, turns: Turns, progress: Progress) -> RoadArrays:
    """Build the graph, contract it, and index its roads.

    Those are the roads of `streets`, and after them the passages for turning round.
    """
    progress("building the graph")
    streets, flat = split_junctions(streets, turns)
    component = strong_components(flat)
    layered = add_layers(flat, streets, component)
    graph = layered.graph
    split = _split_ends(graph, len(streets.way))
    with ThreadPoolExecutor(1) as beside:
        grid = beside.submit(build_grid, streets, flat, component, split)
        times = streets.times.ravel()[graph.move]
        hierarchy, middles, rank = build_hierarchy(graph, times, layered.area_nodes, progress)

    progress("measuring ways round restrictions")
    table = np.zeros((len(streets.way) + 1, 4), np.int32)
    table[:-1, FORWARD_TIME], table[:-1, BACKWARD_TIME] = streets.times.T
    table[1:, FIRST_ARC] = np.bincount(graph.move >> 1).cumsum()
    arcs = np.empty((len(graph.move), 3), np.int32)
    arcs[:, TAIL_NODE], arcs[:, HEAD_NODE] = rank[graph.tail], rank[graph.head]
    arcs[:, IS_BACKWARD] = graph.move & 1
    roads = Roads(frozen(table), frozen(arcs))
    table[:-1, GAIN] = bound_gains(hierarchy, roads, layered, split[:, 0] | split[:, 1])
    return RoadArrays(hierarchy, middles, roads, grid.result())


def _split_ends(graph: Graph, roads: int) -> BoolArray:
    """Tell, for both ends of each road, whether its arcs meet more than one node there."""
    some_node, split = np.empty(2 * roads, np.int32), np.zeros(2 * roads, bool)
    meetings = (graph.move, graph.tail), (graph.move ^ 1, graph.head)
    for ends, nodes in meetings:
        some_node[ends] = nodes
    for ends, nodes in meetings:
        split[ends[some_node[ends] != nodes]] = True
    return split.reshape(roads, 2)
