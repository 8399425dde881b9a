"""Hub labels, from which the driving time between two places is found without a search.

A place's label lists what an upward search in the hierarchy reaches from it. The search stops at
transit nodes, because the map has a table of the times between those. A label is written as 32-bit
words: a `Label`, and then its hubs.
"""

from typing import NamedTuple

import numpy as np

from ridematch.routing.heap import pop, push
from ridematch.routing.network import (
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
from ridematch.runtime.jit import IntArray, kernel, part, step, view, wide
from ridematch.runtime.structs import Struct, finder


class Label(Struct):
    """The head of a place's label. Its first hubs are *access nodes*, and the rest local."""

    road: int
    position: int
    access_count: int
    hub_count: int


class Hub(Struct):
    """A node, and the time between it and a label's place.

    An access node is a transit node, given by its row of the table. Local hubs lie below the
    transit nodes, and are in rank order.
    """

    node: int
    time: int


LABEL_WORDS, HUB_WORDS = Label.WORDS, Hub.WORDS
label_at, _hub_at = finder(Label), finder(Hub)


@view
def hub_of(label: Label, index: int) -> Hub:
    """Give one of the hubs that follow a label."""
    return _hub_at(label, LABEL_WORDS + index * HUB_WORDS)


class Search(NamedTuple):
    """One thread's scratch arrays for upward searches. Between them, `time` is all UNREACHABLE."""

    time: IntArray
    heap: IntArray
    nodes: IntArray


def new_search(hierarchy: Hierarchy) -> Search:
    """Make the scratch arrays for any search on a hierarchy."""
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
    """List the nodes above a place in rank order, not going on from those of `top` or more."""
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
    """Mark those of the first `count` nodes that are reached sooner by way of a higher node.

    No fastest path peaks at such a node. The mark is the complement of its number. Going from the
    top, every arc leads to a settled node.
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
def _append_hub(label: Label, node: int, time: int) -> None:
    hub = hub_of(label, label.hub_count)
    hub.node, hub.time = node, time
    label.hub_count += 1


@step
def _append_access(table: IntArray, search: Search, first: int, last: int, label: Label) -> None:
    """Append the transit nodes among those found that no nearer one leads to as quickly."""
    lowest = len(search.time) - 1 - len(table)
    nodes, time = search.nodes, search.time
    for index in range(first + 1, last):
        node, hole = nodes[index], index
        while hole > first and time[nodes[hole - 1]] > time[node]:
            nodes[hole] = nodes[hole - 1]
            hole -= 1
        nodes[hole] = node
    for index in range(first, last):
        node = nodes[index]
        through = UNREACHABLE
        for nearer in range(label.hub_count):
            hub = hub_of(label, nearer)
            through = min(through, hub.time + table[hub.node, node - lowest])
        if through > time[node]:
            _append_hub(label, node - lowest, time[node])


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
    if start + LABEL_WORDS + found * HUB_WORDS > len(words):
        for node in search.nodes[:found]:
            search.time[node] = UNREACHABLE
        raise BufferError
    local = found
    while local > 0 and search.nodes[local - 1] >= lowest_transit:
        local -= 1
    drop_long_ways(opposite, search, local)

    label = label_at(words, start)
    label.road, label.position, label.hub_count = road, position, 0
    _append_access(table, search, local, found, label)
    label.access_count = label.hub_count
    for index in range(found):
        node = wide(search.nodes[index])
        if index < local and node >= 0:
            _append_hub(label, node, search.time[node])
        search.time[max(node, ~node)] = UNREACHABLE
    return start + LABEL_WORDS + label.hub_count * HUB_WORDS


@part
def time_between(hierarchy: Hierarchy, roads: Roads, leaving: Label, reaching: Label) -> int:
    """Give the time from one label's place to another's, or UNREACHABLE."""
    best = UNREACHABLE
    if leaving.road == reaching.road:
        best = time_along(roads, leaving.road, leaving.position, reaching.position)
    for up in range(leaving.access_count):
        ours = hub_of(leaving, up)
        for down in range(reaching.access_count):
            theirs = hub_of(reaching, down)
            across = hierarchy.from_transit[ours.node, theirs.node]
            best = min(best, ours.time + across + theirs.time)
    up, down = leaving.access_count, reaching.access_count
    while up < leaving.hub_count and down < reaching.hub_count:
        ours, theirs = hub_of(leaving, up), hub_of(reaching, down)
        if ours.node == theirs.node:
            best = min(best, ours.time + theirs.time)
        up += ours.node <= theirs.node
        down += theirs.node <= ours.node
    return best


@step
def farthest_hub(label: Label) -> int:
    """Give the greatest time between a label's place and one of its hubs."""
    farthest = 0
    for index in range(label.hub_count):
        farthest = max(farthest, hub_of(label, index).time)
    return farthest
