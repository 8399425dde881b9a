"""Keeps through traffic out of destination-only areas, by two more layers of the graph.

A route leaves the area that it starts in by the *entry* layer, goes on by public roads, and enters
the area that it ends in by the *exit* layer. No arc leads back, so no route cuts through an area.
An area is made of restricted roads, and of the public ones that depend on them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ridematch.runtime.jit import IntArray
from ridematch_preprocess.graph.splitting import Graph
from ridematch_preprocess.graph.streets import BoolArray, Streets

ENTRY, PUBLIC, EXIT = 0, 1, 2

# A public network of this many nodes is no gated estate but a region, whatever leads to it.
REGION_NODES = 2_000


class Layered(NamedTuple):
    """A graph in layers, with arcs in order of move. The nodes of areas come first.

    An arc is `loose` if it begins the entry layer or ends the exit layer at a public junction:
    nothing leads to it, or on from it, and it serves only the places on its own road.
    """

    graph: Graph
    area_nodes: int
    layer: IntArray
    loose: BoolArray


def strong_components(graph: Graph, arcs: BoolArray | slice = slice(None)) -> IntArray:
    """Number each node's strongly connected component, using only some of the arcs."""
    return connected_components(graph.matrix(arcs), connection="strong")[1].astype(np.int32)


def add_layers(graph: Graph, streets: Streets, component: IntArray) -> Layered:
    """Move the areas of a graph, whose strong components are given, into layers."""
    inner = streets.restricted.ravel()[graph.move]
    inside = np.zeros(len(graph.junction), bool)
    if inner.any():
        inner = _open_ways_to_regions(graph, inner, component)
        inside = _area_nodes(graph, inner, component)
        inner |= inside[graph.tail] | inside[graph.head]

    # Each node has a name in every layer. Those that no arc uses are dropped below.
    nodes = len(inside)
    tail, head, public = graph.tail[inner], graph.head[inner], np.int32(2 * nodes)
    tails = [tail, graph.tail[~inner] + public, np.where(inside[tail], nodes, public) + tail]
    heads = [np.where(inside[head], 0, public) + head, graph.head[~inner] + public, head + nodes]
    move = np.concatenate([graph.move[inner], graph.move[~inner], graph.move[inner]])
    layer = np.repeat(np.array([ENTRY, PUBLIC, EXIT], np.int32), [len(part) for part in tails])
    loose = np.concatenate([~inside[tail], np.zeros(len(tails[PUBLIC]), bool), ~inside[head]])

    used = np.zeros(3 * nodes, bool)
    for names in (*tails, *heads):
        used[names] = True
    names = np.flatnonzero(used)
    junction, is_public = graph.junction[names % nodes], names >= public
    by_place = np.lexsort((junction, is_public))
    numbers = np.empty(3 * nodes, np.int32)
    numbers[names[by_place]] = np.arange(len(names))
    order = np.argsort(move, kind="stable")
    ends = (numbers[np.concatenate(parts)[order]] for parts in (tails, heads))
    layered = Graph(junction[by_place], next(ends), next(ends), move[order])
    return Layered(layered, int((~is_public).sum()), layer[order], loose[order])


def _cores(graph: Graph, restricted: BoolArray, component: IntArray) -> tuple[BoolArray, IntArray]:
    """Mark each component's largest public network, and number each node's public network."""
    network = strong_components(graph, ~restricted)
    sizes = np.bincount(network)
    merit = sizes[network] * len(sizes) + network
    best = np.zeros(component.max() + 1, np.int64)
    np.maximum.at(best, component, merit)
    return (merit == best[component]) & (sizes[network] > 1), network


def _area_nodes(graph: Graph, restricted: BoolArray, component: IntArray) -> BoolArray:
    """Mark the nodes that need a restricted road to reach a core, or to be reached from one."""
    core, _ = _cores(graph, restricted, component)
    inside = np.ones(len(core), bool)
    inside[graph.tail[~restricted]] = inside[graph.head[~restricted]] = False
    has_core = np.isin(component, component[core])
    inside |= has_core & ~core
    if core.any() and not has_core.all():
        sources = np.flatnonzero(core)
        whole = graph.matrix()
        public = graph.matrix(~(restricted | inside[graph.tail] | inside[graph.head]))
        for matrices in ((whole, public), (whole.T, public.T)):
            anyhow, publicly = (dijkstra(m, indices=sources, min_only=True) for m in matrices)
            inside |= np.isfinite(anyhow) & np.isinf(publicly)
    return inside


def _open_ways_to_regions(graph: Graph, restricted: BoolArray, component: IntArray) -> BoolArray:
    """Open the fewest restricted roads that lead to each region, and then from it.

    They are the only way there, so they are no short cut.
    """
    for tail, head in ((graph.tail, graph.head), (graph.head, graph.tail)):
        core, network = _cores(graph, restricted, component)
        cut_off = np.flatnonzero(~core & (np.bincount(network) >= REGION_NODES)[network])
        if not len(cut_off):
            break
        within = component[tail] == component[head]
        costs = np.where(restricted, 1.0, 1e-9)[within]
        matrix = csr_array((costs, (tail[within], head[within])), shape=(len(core), len(core)))
        _, before, _ = dijkstra(
            matrix, indices=np.flatnonzero(core), min_only=True, return_predecessors=True
        )
        on_way = np.zeros(len(core), bool)
        for node in cut_off[np.unique(network[cut_off], return_index=True)[1]]:
            while node >= 0 and not on_way[node]:
                on_way[node], node = True, before[node]
        taken = on_way[head] & (before[head] == tail)
        restricted = restricted & ~np.isin(graph.move >> 1, graph.move[taken] >> 1)
    return restricted
