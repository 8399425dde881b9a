"""Invent a country's roads from its towns.

Junctions are scattered by population and joined into a sparse planar street net. Faster roads are
then laid between ever larger towns, along the roads that exist already where that is cheap.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from ridematch.runtime.jit import FloatArray, IntArray, LongArray, allocating_kernel

# As in OpenStreetMap's Germany of 2010.
ARCS_PER_JUNCTION = 13_513_085 / 6_344_491


class Grade(NamedTuple):
    highway: str
    speed_kmh: int
    smallest_town: int


GRADES = (
    Grade("residential", 30, 0),
    Grade("tertiary", 55, 500),
    Grade("secondary", 70, 8_000),
    Grade("primary", 85, 30_000),
    Grade("motorway", 115, 120_000),
)
_NO_ROAD, _STREET = -1, 0


class Network(NamedTuple):
    """Junctions in metres east and north, and a row in the other arrays for each road."""

    junctions: FloatArray
    tail: IntArray
    head: IntArray
    grade: NDArray[np.int8]
    one_way: NDArray[np.bool_]


class _Edges(NamedTuple):
    """Where a road could run. Junction u has the entries first_out[u] up to first_out[u + 1]."""

    first_out: LongArray
    head: IntArray
    edge: LongArray
    length: FloatArray


def invent_network(centres: FloatArray, people: FloatArray, size: int, seed: int) -> Network:
    """A strongly connected network of `size` junctions around towns given in metres."""
    rng = np.random.default_rng(seed)
    junctions = _scatter(centres, people, size, rng)
    tail, head = _delaunay_edges(junctions)
    length = np.linalg.norm(junctions[tail] - junctions[head], axis=1) + 1.0
    grade = np.where(_spanning_tree(tail, head, length, size), _STREET, _NO_ROAD).astype(np.int8)

    tails = np.concatenate([tail, head])
    order = np.argsort(tails, kind="stable")
    first_out = np.searchsorted(tails[order], np.arange(size + 1))
    edges = _Edges(first_out, np.concatenate([head, tail])[order], order % len(tail), length)
    town_junctions = KDTree(junctions).query(centres)[1]
    for level in range(len(GRADES) - 1, _STREET, -1):
        served = np.unique(town_junctions[people >= GRADES[level].smallest_town])
        _lay_roads(edges, junctions, grade, served[_gabriel_pairs(junctions[served])], level)

    spare = np.flatnonzero((grade == _NO_ROAD) & (length < np.quantile(length, 0.8)))
    missing = int(size * ARCS_PER_JUNCTION / 2) - np.count_nonzero(grade != _NO_ROAD)
    loops = rng.choice(spare, max(missing, size // 12), replace=False)
    grade[loops] = _STREET
    one_way = np.zeros(len(tail), bool)
    one_way[loops[: len(loops) // 3]] = True
    laid = grade != _NO_ROAD
    return Network(junctions, tail[laid], head[laid], grade[laid], one_way[laid])


def _scatter(
    centres: FloatArray, people: FloatArray, size: int, rng: np.random.Generator
) -> FloatArray:
    """Seven junctions in ten lie in towns, and the rest in the country around them."""
    weight = people**0.8
    town = rng.choice(len(centres), int(size * 0.7), p=weight / weight.sum())
    urban = centres[town] + rng.normal(size=(len(town), 2)) * (22 * people[town] ** 0.39)[:, None]
    near = rng.integers(len(centres), size=size - len(town))
    points = np.vstack([urban, centres[near] + rng.normal(size=(len(near), 2)) * 4000])
    # Neighbours get nearby ids, as in real maps.
    return points[np.lexsort((points[:, 0], points[:, 1] // 2000))]


def _delaunay_edges(points: FloatArray) -> tuple[IntArray, IntArray]:
    first_out, head = Delaunay(points).vertex_neighbor_vertices
    tail = np.repeat(np.arange(len(points), dtype=np.int32), np.diff(first_out))
    return tail[tail < head], head[tail < head]


def _spanning_tree(
    tail: IntArray, head: IntArray, length: FloatArray, size: int
) -> NDArray[np.bool_]:
    tree = minimum_spanning_tree(coo_matrix((length, (tail, head)), (size, size))).tocoo()
    low, high = np.minimum(tree.row, tree.col), np.maximum(tree.row, tree.col)
    return np.isin(tail.astype(np.int64) * size + head, low.astype(np.int64) * size + high)


def _gabriel_pairs(points: FloatArray) -> IntArray:
    """Pairs of points with no third point in the circle between them, shortest first."""
    a, b = _delaunay_edges(points)
    span = np.linalg.norm(points[a] - points[b], axis=1)
    clear = KDTree(points).query((points[a] + points[b]) / 2)[0] >= span / 2 * 0.999
    return np.column_stack([a, b])[clear][np.argsort(span[clear])]


@allocating_kernel
def _lay_roads(
    edges: _Edges, junctions: FloatArray, grade: NDArray[np.int8], pairs: LongArray, level: int
) -> None:
    """Raise a cheap path between each pair to `level`. Better existing roads cost less."""
    cost = np.full(len(junctions), np.inf)
    came_from = np.zeros((len(junctions), 2), np.int64)
    for source, target in pairs:
        cost[source] = 0.0
        seen, heap = [source], [(0.0, source)]
        while heap:
            _, node = heapq.heappop(heap)
            if node == target:
                break
            for entry in range(edges.first_out[node], edges.first_out[node + 1]):
                head, edge = np.int64(edges.head[entry]), edges.edge[entry]
                price = 1.0 if grade[edge] >= level else 1.25 if grade[edge] != _NO_ROAD else 1.4
                reached = cost[node] + price * edges.length[edge]
                if reached < cost[head]:
                    cost[head] = reached
                    came_from[head, 0], came_from[head, 1] = node, edge
                    seen.append(head)
                    east = junctions[head, 0] - junctions[target, 0]
                    north = junctions[head, 1] - junctions[target, 1]
                    heapq.heappush(heap, (reached + 1.2 * np.hypot(east, north), head))
        node = target
        while node != source:
            edge = came_from[node, 1]
            grade[edge] = max(grade[edge], level)
            node = came_from[node, 0]
        for node in seen:
            cost[node] = np.inf
