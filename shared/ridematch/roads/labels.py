"""Labels: all that is needed of a place to give its time to or from any other.

The upward search from a place stops at transit nodes, because the table knows every time between
those. What it found is written as words: a head, then (transit index, time) for each *access*
node, then (node, time) for each *local* hub below the transit nodes, in rank order.
"""

from typing import NamedTuple

import numpy as np

from ridematch.jit import IntArray, kernel, step
from ridematch.roads.heap import pop, push
from ridematch.roads.network import (
    FIRST_ARC,
    HEAD,
    UNREACHABLE,
    WEIGHT,
    Arcs,
    Hierarchy,
    Roads,
    road_end,
    time_along,
)

# A label's head. ACCESS_END and LABEL_END count words from its start.
ROAD, POSITION, ACCESS_END, LABEL_END, FIRST_HUB = 0, 1, 2, 3, 4


class Search(NamedTuple):
    """One thread's scratch arrays. `time` is UNREACHABLE everywhere between searches."""

    time: IntArray
    heap: IntArray
    nodes: IntArray


def new_search(hierarchy: Hierarchy) -> Search:
    """Scratch arrays for any search on this hierarchy."""
    nodes = len(hierarchy.up.first_out)
    time = np.full(nodes, UNREACHABLE, np.int32)
    return Search(time, np.empty(nodes, np.int32), np.empty(nodes, np.int32))


@step
def _reach(search: Search, waiting: int, node: int, time: int) -> int:
    if time < search.time[node]:
        if search.time[node] == UNREACHABLE:
            waiting = push(search.heap, waiting, node)
        search.time[node] = time
    return waiting


@kernel
def search_up(
    arcs: Arcs, roads: Roads, search: Search, road: int, position: int, leaving: bool, top: int
) -> int:
    """List all that lies above a place, in rank order, without going on from `top` or higher."""
    waiting = found = 0
    for arc in range(roads.roads[road, FIRST_ARC], roads.roads[road + 1, FIRST_ARC]):
        node, time = road_end(roads, road, position, arc, leaving)
        waiting = _reach(search, waiting, node, time)
    while waiting:
        waiting -= 1
        node = pop(search.heap, waiting)
        search.nodes[found] = node
        found += 1
        if node < top:
            time = search.time[node]
            for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
                waiting = _reach(
                    search, waiting, arcs.arcs[arc, HEAD], time + arcs.arcs[arc, WEIGHT]
                )
    return found


@kernel
def drop_long_ways(opposite: Arcs, search: Search, count: int) -> None:
    """Mark, by complementing them, those of the first `count` nodes that a way from above beats.

    No fastest route peaks at such a node. Going from the top, every arc leads to a settled node.
    """
    for index in range(count - 1, -1, -1):
        node = search.nodes[index]
        best = search.time[node]
        for arc in range(opposite.first_out[node], opposite.first_out[node + 1]):
            best = min(best, search.time[opposite.arcs[arc, HEAD]] + opposite.arcs[arc, WEIGHT])
        if best < search.time[node]:
            search.time[node] = best
            search.nodes[index] = ~node


@step
def _write_access(
    table: IntArray, search: Search, first: int, last: int, words: IntArray, start: int
) -> int:
    """Write the transit nodes among those found that no nearer one leads to as quickly."""
    lowest = len(search.time) - 1 - len(table)
    nodes, time = search.nodes, search.time
    for index in range(first + 1, last):
        node, hole = nodes[index], index
        while hole > first and time[nodes[hole - 1]] > time[node]:
            nodes[hole] = nodes[hole - 1]
            hole -= 1
        nodes[hole] = node
    end = start
    for index in range(first, last):
        node = nodes[index]
        through = UNREACHABLE
        for hub in range(start, end, 2):
            through = min(through, words[hub + 1] + table[words[hub], node - lowest])
        if through > time[node]:
            words[end], words[end + 1] = node - lowest, time[node]
            end += 2
    return end


@kernel
def write_label(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    road: int,
    position: int,
    leaving: bool,
    words: IntArray,
    start: int,
) -> int:
    """Write the label for leaving (or reaching) a place at `start`, and return where it ends.

    Raises BufferError if `words` may be too short.
    """
    arcs, opposite = (hierarchy.up, hierarchy.down) if leaving else (hierarchy.down, hierarchy.up)
    table = hierarchy.from_transit if leaving else hierarchy.to_transit
    lowest_transit = len(search.time) - 1 - len(table)
    found = search_up(arcs, roads, search, road, position, leaving, lowest_transit)
    if start + FIRST_HUB + 2 * found > len(words):
        for node in search.nodes[:found]:
            search.time[node] = UNREACHABLE
        raise BufferError
    local = found
    while local > 0 and search.nodes[local - 1] >= lowest_transit:
        local -= 1
    drop_long_ways(opposite, search, local)

    end = _write_access(table, search, local, found, words, start + FIRST_HUB)
    words[start + ROAD], words[start + POSITION] = road, position
    words[start + ACCESS_END] = end - start
    for index in range(found):
        node = search.nodes[index]
        if index < local and node >= 0:
            words[end], words[end + 1] = node, search.time[node]
            end += 2
        search.time[max(node, ~node)] = UNREACHABLE
    words[start + LABEL_END] = end - start
    return end


@kernel
def time_between(hierarchy: Hierarchy, roads: Roads, leaving: IntArray, reaching: IntArray) -> int:
    """The time from one label's place to another's, or UNREACHABLE."""
    best = UNREACHABLE
    if leaving[ROAD] == reaching[ROAD]:
        best = time_along(roads, leaving[ROAD], leaving[POSITION], reaching[POSITION])
    for up in range(FIRST_HUB, leaving[ACCESS_END], 2):
        for down in range(FIRST_HUB, reaching[ACCESS_END], 2):
            across = hierarchy.from_transit[leaving[up], reaching[down]]
            best = min(best, leaving[up + 1] + across + reaching[down + 1])
    up, down = leaving[ACCESS_END], reaching[ACCESS_END]
    while up < leaving[LABEL_END] and down < reaching[LABEL_END]:
        ours, theirs = leaving[up], reaching[down]
        if ours == theirs:
            best = min(best, leaving[up + 1] + reaching[down + 1])
        up += 2 * (ours <= theirs)
        down += 2 * (theirs <= ours)
    return best


@step
def farthest_hub(label: IntArray) -> int:
    """The greatest time in a label."""
    farthest = 0
    for hub in range(FIRST_HUB, label[LABEL_END], 2):
        farthest = max(farthest, label[hub + 1])
    return farthest
