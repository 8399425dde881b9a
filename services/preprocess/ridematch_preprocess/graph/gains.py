"""Computes each road's GAIN: the most time that a stop on it saves over driving through.

A car reaches a place by one arc of its road and leaves by another. Driving through has to get from
the first one's tail to the second one's head instead. Where the car came into an area and leaves it
again, driving through has to get from the gate where it came to the gate where it leaves.
"""

from typing import NamedTuple

import numpy as np

from ridematch.routing.labels import (
    LABEL_WORDS,
    Hub,
    Search,
    label_at,
    new_search,
    search_up,
    time_between,
    write_label,
)
from ridematch.routing.network import (
    FIRST_ARC,
    FORWARD_TIME,
    HEAD_NODE,
    IS_BACKWARD,
    TAIL_NODE,
    UNREACHABLE,
    Hierarchy,
    Roads,
)
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import NO, YES, IntArray, LongArray, kernel, wide
from ridematch.runtime.structs import Rows, Struct, empty_rows, new_rows
from ridematch_preprocess.graph.areas import ENTRY, EXIT, Layered
from ridematch_preprocess.graph.streets import BoolArray

# With more pairs of gates than this, a road's gain is left unbounded.
_MOST_GATE_PAIRS = 1 << 14
_REMEMBERED_PAIRS = (1 << 18) - 5
_COMING, _LEAVING = NO, YES


class _Known(Struct, wide=True):
    """A remembered time between two nodes. No `pair` is 0: no node is asked about itself."""

    pair: int
    time: int


class _NodeSearch(NamedTuple):
    """The memory for searches between nodes, each of which is a road of `spots`.

    `known` remembers times by a hash of the pair. `coming` and `leaving` have room for gates.
    """

    hierarchy: Hierarchy
    spots: Roads
    area_nodes: int
    search: Search
    words: IntArray
    known: Rows[_Known]
    coming: Rows[Hub]
    leaving: Rows[Hub]


def roads_at_nodes(hierarchy: Hierarchy) -> Roads:
    """Make a road of no length at each node, so that searches can begin at nodes."""
    nodes = np.arange(len(hierarchy.up.first_out), dtype=np.int32)
    roads, arcs = np.zeros((len(nodes), 4), np.int32), np.zeros((len(nodes), 3), np.int32)
    roads[:, FIRST_ARC] = arcs[:, TAIL_NODE] = arcs[:, HEAD_NODE] = nodes
    return Roads(frozen(roads), frozen(arcs))


def bound_gains(hierarchy: Hierarchy, roads: Roads, layered: Layered, split: BoolArray) -> IntArray:
    """Compute the gain of each road. It is 0 unless the road has a `split` junction."""
    gains = np.zeros(len(split), np.int32)
    if split.any():
        nodes = len(hierarchy.up.first_out)
        searcher = _NodeSearch(
            hierarchy,
            roads_at_nodes(hierarchy),
            layered.area_nodes,
            new_search(hierarchy),
            np.empty(4 * nodes + 2 * LABEL_WORDS, np.int32),
            new_rows(_Known, _REMEMBERED_PAIRS),
            empty_rows(Hub, nodes),
            empty_rows(Hub, nodes),
        )
        _fill_gains(searcher, roads, layered.layer, layered.loose, np.flatnonzero(split), gains)
    return gains


@kernel
def _time_between_nodes(searcher: _NodeSearch, start: int, end: int) -> int:
    pair = start << 32 | end
    known = searcher.known[pair % len(searcher.known)]
    if known.pair != pair:
        hierarchy, spots, words = searcher.hierarchy, searcher.spots, searcher.words
        zero = starts = ends = wide(0)
        for side in range(2):
            node, starts = end if side else start, ends
            ends = write_label(
                hierarchy, spots, searcher.search, node, zero, side == 0, words, starts
            )
        leaving, reaching = label_at(words, 0), label_at(words, starts)
        known.pair, known.time = pair, time_between(hierarchy, spots, leaving, reaching)
    return known.time


@kernel
def _list_gates(searcher: _NodeSearch, node: int, leaving: bool, crosses: bool) -> int:
    """List the public nodes next to a node's area if the car `crosses` it, or else that node."""
    gates = searcher.leaving if leaving else searcher.coming
    arcs = searcher.hierarchy.up if leaving else searcher.hierarchy.down
    top, search, count = searcher.area_nodes * crosses, searcher.search, 0
    found = search_up(arcs, searcher.spots, search, node, wide(0), leaving, top)
    for reached in search.nodes[:found]:
        if reached >= top:
            gate = gates[count]
            gate.node, gate.time, count = reached, search.time[reached], count + 1
        search.time[reached] = UNREACHABLE
    return count


@kernel
def _longest_way_round(
    searcher: _NodeSearch, tail: int, head: int, comes: bool, leaves: bool
) -> int:
    """Bound how much longer a route may be than its parts before `tail` and after `head`."""
    coming = _list_gates(searcher, tail, _COMING, comes)
    leaving = _list_gates(searcher, head, _LEAVING, leaves)
    if coming * leaving > _MOST_GATE_PAIRS:
        return UNREACHABLE
    longest = 0
    for first in searcher.coming[:coming]:
        for second in searcher.leaving[:leaving]:
            if first.node != second.node:
                time = _time_between_nodes(searcher, wide(first.node), wide(second.node))
                if time >= UNREACHABLE:
                    return UNREACHABLE
                longest = max(longest, time - first.time - second.time)
    return longest


@kernel
def _fill_gains(
    searcher: _NodeSearch,
    roads: Roads,
    layer: IntArray,
    loose: BoolArray,
    chosen: LongArray,
    gains: IntArray,
) -> None:
    for road in chosen:
        arcs = range(roads.roads[road, FIRST_ARC], roads.roads[road + 1, FIRST_ARC])
        for came in arcs:
            for left in arcs:
                came_by, left_by = layer[came], layer[left]
                is_idle = (loose[came] and came_by == ENTRY) or (loose[left] and left_by == EXIT)
                # Whatever the exit layer leads to, the entry layer leads to as quickly.
                if came == left or is_idle or (came_by == ENTRY and left_by == EXIT):
                    continue
                gain = _longest_way_round(
                    searcher,
                    wide(roads.arcs[came, TAIL_NODE]),
                    wide(roads.arcs[left, HEAD_NODE]),
                    came_by == EXIT and left_by != EXIT,
                    left_by == ENTRY and came_by != ENTRY,
                )
                backward = roads.arcs[came, IS_BACKWARD]
                if gain < UNREACHABLE and backward == roads.arcs[left, IS_BACKWARD]:
                    gain -= roads.roads[road, FORWARD_TIME + backward]
                gains[road] = max(gains[road], gain)
