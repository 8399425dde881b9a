"""Contraction against Dijkstra, on graphs that no map would give."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from ridematch.routing.labels import new_search, write_label
from ridematch.routing.network import UNREACHABLE
from ridematch_preprocess.graph import hierarchy as rounds
from ridematch_preprocess.graph.gains import roads_at_nodes
from ridematch_preprocess.graph.splitting import Graph
from ridematch_preprocess.progress import silent
from tests.support.labels import time_between


def random_arcs(seed):
    """One-ways, parallel arcs, loops, zero times and ties, in several components."""
    chance = np.random.default_rng(seed)
    nodes = int(chance.integers(1, 120))
    tail = chance.integers(nodes, size=int(nodes * chance.uniform(1, 5)))
    head = (tail + chance.integers(-6, 7, len(tail))).clip(0, nodes - 1)
    kept = tail // 50 == head // 50
    return (
        nodes,
        tail[kept],
        head[kept],
        chance.integers(chance.choice([2, 6, 900]), size=kept.sum()),
    )


def assert_exact(nodes, tail, head, times, first_nodes=0):
    columns = np.arange(nodes), tail, head, np.arange(len(tail))
    graph = Graph(*(column.astype(np.int32) for column in columns))
    hierarchy, _, rank = rounds.build_hierarchy(graph, times.astype(np.int32), first_nodes, silent)
    direct = np.full((nodes, nodes), np.inf)
    np.minimum.at(direct, (tail, head), times)
    by_rank = np.argsort(rank)
    expected = dijkstra(csgraph_from_dense(direct, null_value=np.inf))[by_rank][:, by_rank]
    expected = expected.clip(max=UNREACHABLE)

    spots, search = roads_at_nodes(hierarchy), new_search(hierarchy)
    labels = np.empty((2, nodes, 2 * nodes + 8), np.int32)
    for side, node in np.ndindex(2, nodes):
        write_label(hierarchy, spots, search, node, 0, side == 0, labels[side, node], 0)
    found = [[time_between(hierarchy, spots, a, b) for b in labels[1]] for a in labels[0]]
    assert (np.minimum(found, UNREACHABLE) == expected).all()
    lowest = nodes - len(hierarchy.from_transit)
    assert (hierarchy.from_transit == expected[lowest:, lowest:]).all()
    assert (hierarchy.to_transit == hierarchy.from_transit.T).all()
    assert sorted(rank[:first_nodes]) == list(range(first_nodes))
    assert lowest >= first_nodes


@pytest.mark.parametrize("seed", range(20))
def test_times_equal_dijkstras(seed):
    assert_exact(*random_arcs(seed))


@pytest.mark.parametrize("seed", range(20, 40))
def test_times_equal_dijkstras_across_many_cells_and_rounds(seed, monkeypatch):
    monkeypatch.setattr(rounds, "CELL_NODES", 16)
    nodes, *arcs = random_arcs(seed)
    assert_exact(nodes, *arcs, first_nodes=nodes // 3 * (seed % 2))


def test_the_hub_of_a_huge_star_goes_last():
    spokes, hub = np.arange(1, 20_000, dtype=np.int32), np.zeros(19_999, np.int32)
    tail, head = np.append(hub, spokes), np.append(spokes, hub)
    graph = Graph(
        np.arange(20_000, dtype=np.int32), tail, head, np.arange(len(tail), dtype=np.int32)
    )
    hierarchy, _, rank = rounds.build_hierarchy(graph, np.ones_like(tail), 0, silent)
    assert (rank[0], len(hierarchy.up.arcs)) == (19_999, 19_999)


def test_a_star_that_is_contracted_first_outgrows_the_room_and_is_still_exact():
    spokes, hub = np.arange(1, 100), np.zeros(99, int)
    assert_exact(100, np.append(hub, spokes), np.append(spokes, hub), np.arange(198), first_nodes=1)
