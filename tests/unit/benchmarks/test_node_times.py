"""The times that the peer's are checked against are Dijkstra's."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.node_times import times_between
from tests.support.dijkstra import PlainRouter


def test_times_between_nodes_are_the_fastest_and_none_across_water(town):
    matrix = PlainRouter(roads := town(1)).matrix
    pairs = np.random.default_rng(1).integers(matrix.shape[0], size=(200, 2))
    expected = [None if np.isinf(time) else time for time in dijkstra(matrix)[*pairs.T]]
    assert times_between(roads, pairs) == expected
    assert 0 < expected.count(None) < len(pairs)
