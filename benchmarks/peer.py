"""The peer: RoutingKit's customisable hierarchy, through its Python binding `routingkit-cch`."""

from typing import NamedTuple

import numpy as np
from routingkit_cch import CCH, CCHManyToOne, CCHMetric, CCHOneToMany, compute_order_inertial

from benchmarks.plain_scan import locate
from ridematch import RoadMap
from ridematch.routing import network, snapping
from ridematch.routing.sphere import DEGREE
from ridematch.runtime.jit import FloatArray, IntArray


class Graph(NamedTuple):
    """Our map's arcs before contraction, and where each node lies, as the binding takes them."""

    tail: list[int]
    head: list[int]
    weight: list[int]
    lat: list[float]
    lon: list[float]


def ready_graph(roads: RoadMap) -> Graph:
    """The graph of a map without turn restrictions, such as the generated one."""
    table, arcs = roads.roads.roads, roads.roads.arcs
    road = np.repeat(np.arange(len(table) - 1), np.diff(table[:, network.FIRST_ARC]))
    tail, head, backward = arcs.T
    first_point = roads.grid.shapes[:, snapping.FIRST_POINT]
    ends = np.column_stack([first_point[road], first_point[road + 1] - 1])
    degrees = np.zeros((len(roads.hierarchy.up.first_out) - 1, 2))
    for nodes, end in (tail, backward), (head, 1 - backward):
        points = roads.grid.points[ends[np.arange(len(arcs)), end]]
        degrees[nodes] = points[:, [snapping.LAT, snapping.LON]] / DEGREE
    weight = table[road, network.FORWARD_TIME + backward]
    return Graph(*(column.tolist() for column in (tail, head, weight, *degrees.T)))


def by_place(graph: Graph) -> tuple[Graph, np.ndarray]:
    """Renumber the graph by place, as a map's nodes are. Also return each node's new number.

    Our order of rank would scatter the peer's memory.
    """
    tail, head, weight, lat, lon = map(np.array, graph)
    order = np.lexsort((lon, lat.round(2)))
    numbers = np.argsort(order)
    columns = numbers[tail], numbers[head], weight, lat[order], lon[order]
    return Graph(*(column.tolist() for column in columns)), numbers


def build(graph: Graph) -> CCHMetric:
    """Order and customise: all of the peer's preprocessing."""
    order = compute_order_inertial(len(graph.lat), graph.tail, graph.head, graph.lat, graph.lon)
    return CCHMetric(CCH(order, graph.tail, graph.head, False), graph.weight)


def junctions(roads: RoadMap, trips: FloatArray) -> tuple[IntArray, np.ndarray]:
    """The nodes nearest each trip's two ends, and whether both ends lie exactly on them."""
    road, position = locate(roads.grid, trips).transpose(2, 0, 1)
    arcs = roads.roads.arcs[roads.roads.roads[road, network.FIRST_ARC]]
    at_head = (position > network.ROAD_END // 2) != arcs[..., network.IS_BACKWARD]
    nodes = np.where(at_head, arcs[..., network.HEAD_NODE], arcs[..., network.TAIL_NODE])
    return nodes, (position % network.ROAD_END == 0).all(axis=1)


class PinnedOffers:
    """The peer's one-to-many queries, with the offers' ends pinned beforehand."""

    def __init__(self, metric: CCHMetric, offers: IntArray) -> None:
        self._origins = CCHManyToOne(metric, offers[:, 0].tolist())
        self._destinations = CCHOneToMany(metric, offers[:, 1].tolist())

    def distances(self, request: list[int]) -> tuple[list[int], list[int]]:
        """Time the way from each offer's origin to the pickup, and from the drop-off to its end."""
        pickup, dropoff = request
        return self._origins.distances_to(pickup), self._destinations.distances_from(dropoff)
