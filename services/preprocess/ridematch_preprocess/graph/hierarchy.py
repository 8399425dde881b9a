"""Builds the contraction hierarchy, and the table of times between its top nodes.

A round cuts the nodes, which are numbered by place, into cells that fit a core's cache. Each cell
contracts most of its inner nodes by itself, on its own thread. The result does not depend on the
number of threads.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ridematch.routing.network import HEAD, UNREACHABLE, WEIGHT, Arcs, Hierarchy
from ridematch.routing.paths import Middles
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import IntArray, kernel
from ridematch.runtime.structs import Rows, empty_rows, joined, new_rows, picked
from ridematch_preprocess.graph.contraction import Arc, Node, arcs_at, contract_cell, new_cell
from ridematch_preprocess.graph.splitting import Graph
from ridematch_preprocess.progress import Progress, in_threads

# There are this many transit nodes per square root of the nodes or, if that is more, one in this
# many nodes, but no more than the most. They shorten labels and sharpen a matcher's bounds, which
# a dense city needs as much as a country does. Each pair of them costs 8 bytes.
TRANSIT_PER_ROOT, NODES_PER_TRANSIT, MOST_TRANSIT_NODES = 4, 16, 4096
# The most nodes in a cell, and the share of its inner ones that a round contracts.
CELL_NODES, _ROUND_SHARE = 1 << 15, 0.75


class _Part(NamedTuple):
    """Nodes in order of name, and arcs between their indices."""

    nodes: Rows[Node]
    arcs: Rows[Arc]


class _Contracted(NamedTuple):
    """Contracted nodes and their arcs upward, then the nodes and arcs that are left, by name."""

    order: IntArray
    up: Rows[Arc]
    down: Rows[Arc]
    nodes: Rows[Node]
    arcs: Rows[Arc]


def build_hierarchy(
    graph: Graph, times: IntArray, first_nodes: int, progress: Progress
) -> tuple[Hierarchy, Middles, IntArray]:
    """Contract a graph whose arcs take `times`. Give the hierarchy, middles and ranks.

    The nodes numbered below `first_nodes` get the lowest ranks, and none is a transit node.
    """
    count = len(graph.junction)
    orders, ups, downs, done = [], [], [], 0
    for order, up, down, _, _ in _contract_all(graph, times, first_nodes):
        orders.append(order)
        ups.append(up)
        downs.append(down)
        progress("contracting", done := done + len(order), count)
    rank = np.empty(count, np.int32)
    rank[np.concatenate(orders)] = np.arange(count)
    (up_arcs, up_middles), (down_arcs, down_middles) = _ranked(ups, rank), _ranked(downs, rank)

    progress("tabulating times")
    wanted = max(TRANSIT_PER_ROOT * math.isqrt(count), count // NODES_PER_TRANSIT)
    transit = min(wanted, MOST_TRANSIT_NODES, count - first_nodes)
    sides = (up_arcs, down_arcs), (down_arcs, up_arcs)
    tables = in_threads(lambda side: _tabulate(*side, transit), sides)
    return Hierarchy(up_arcs, down_arcs, *tables), Middles(up_middles, down_middles), rank


def _contract_all(graph: Graph, times: IntArray, first_nodes: int) -> Iterator[_Contracted]:
    nodes = new_rows(Node, len(graph.junction))
    nodes["name"] = np.arange(len(nodes))
    arcs = empty_rows(Arc, len(times))
    arcs["start"], arcs["end"], arcs["time"] = graph.tail, graph.head, times
    arcs["hops"], arcs["middle"] = 1, ~graph.move
    if first_nodes:
        nodes["is_movable"][:first_nodes] = 1
        touching = np.minimum(graph.tail, graph.head) < first_nodes
        yield (first := _contract(_Part(nodes, picked(arcs, touching)), 1))
        nodes, arcs = first.nodes, joined([picked(arcs, ~touching), first.arcs])

    cell_nodes, index = CELL_NODES, np.empty(len(graph.junction), np.int32)
    while count := len(nodes):
        index[nodes["name"]] = np.arange(count)
        cells = -(-count // cell_nodes)
        size, share = -(-count // cells), _ROUND_SHARE if cells > 1 else 1
        tail, head = index[arcs["start"]], index[arcs["end"]]
        cell = np.where(tail // size == head // size, tail // size, cells).astype(np.uint16)
        crossing = cell == cells
        nodes["is_movable"] = 1
        nodes["is_movable"][tail[crossing]] = nodes["is_movable"][head[crossing]] = 0
        left_nodes, left_arcs = [], [picked(arcs, crossing)]
        arcs["start"], arcs["end"] = tail % size, head % size
        members = np.split(
            np.argsort(cell, kind="stable"), np.bincount(cell, minlength=cells).cumsum()
        )
        parts = (
            _Part(nodes[number * size :][:size], picked(arcs, members[number]))
            for number in range(cells)
        )
        for part in in_threads(lambda part, share=share: _contract(part, share), parts):  # type: ignore[misc]
            left_nodes.append(part.nodes)
            left_arcs.append(part.arcs)
            yield part
        nodes, arcs = joined(left_nodes), joined(left_arcs)
        if len(nodes) > count / 2:  # Borders are in the way.
            cell_nodes *= 4


def _contract(part: _Part, share: float) -> _Contracted:
    order = np.empty(int(part.nodes["is_movable"].sum() * share), np.int32)
    room = 6 * len(part.arcs) + 16
    while True:
        cell = new_cell(joined([part.nodes]), room)
        try:
            contract_cell(cell, part.arcs, order)
            break
        except BufferError:
            room *= 2
    left = np.delete(np.arange(len(cell.nodes), dtype=np.int32), order)
    up, down = arcs_at(cell, order, leaving=True), arcs_at(cell, order, leaving=False)
    return _Contracted(
        cell.nodes["name"][order],
        up,
        down,
        picked(cell.nodes, left),
        arcs_at(cell, left, leaving=True),
    )


def _ranked(parts: list[Rows[Arc]], rank: IntArray) -> tuple[Arcs, IntArray]:
    """Join rows of arcs that are in their tails' rank order, and empty the list of them."""
    rows = joined(parts)
    parts.clear()
    first_out = np.bincount(rank[rows["start"]] + 1, minlength=len(rank) + 1).cumsum()
    arcs = np.empty((len(rows), 2), np.int32)
    arcs[:, HEAD], arcs[:, WEIGHT] = rank[rows["end"]], rows["time"]
    middles = np.where(rows["middle"] < 0, rows["middle"], rank[rows["middle"].clip(0)])
    return Arcs(frozen(first_out), frozen(arcs)), frozen(middles)


def _tabulate(up: Arcs, down: Arcs, transit: int) -> IntArray:
    """Build the transit table: first the times that only descend, then those that climb."""
    table = np.full((transit, transit), UNREACHABLE, np.int32)
    np.fill_diagonal(table, 0)
    _sweep_rows(down, table)
    table = np.ascontiguousarray(table.T)
    _sweep_rows(up, table)
    return frozen(table)


@kernel
def _sweep_rows(arcs: Arcs, table: IntArray) -> None:
    """Lower each transit node's row by those of the nodes that its arcs lead to, from the top."""
    lowest = len(arcs.first_out) - 1 - len(table)
    for row in range(len(table) - 1, -1, -1):
        ours = table[row]
        for arc in range(arcs.first_out[lowest + row], arcs.first_out[lowest + row + 1]):
            theirs, weight = table[arcs.arcs[arc, HEAD] - lowest], arcs.arcs[arc, WEIGHT]
            for column in range(len(ours)):
                ours[column] = min(ours[column], np.int32(theirs[column] + weight))
