"""The kernel that contracts the nodes of one cell, least important first.

Contracting a node replaces each fastest path through it by a shortcut between its neighbours.
"""

from typing import NamedTuple

import numpy as np

from ridematch.routing.heap import pop, push
from ridematch.routing.network import UNREACHABLE
from ridematch.runtime.jit import IntArray, LongArray, kernel, part, step, wide
from ridematch.runtime.structs import Rows, Struct, copy_struct, empty_rows, new_rows


class ListedArc(Struct):
    """An arc in a node's list. `end` is its other end, whichever way it runs."""

    end: int
    time: int
    hops: int  # how many roads it stands for
    middle: int  # as in `Middles`


class Arc(ListedArc):
    """An arc by itself, as it goes into a cell and comes out."""

    start: int


class Node(Struct):
    """A node of a cell."""

    name: int  # its number in the whole graph
    level: int  # one more than that of any contracted neighbour
    is_movable: int


class _List(Struct):
    """The rows of `Cell.pool` that hold some arcs, and how far they may grow."""

    first: int
    after: int
    room_end: int


# Node v's arcs out are list 2 * v, and its arcs in are list 2 * v + 1.
_OUT, _IN = wide(0), wide(1)

# A witness search that gives up only costs a needless shortcut.
_FIRST_POPS, _LATER_POPS = 50, 500
# Priorities are coarse, so that ties stay in spatial order and the work stays in cache.
_PRIORITY_STEPS = 8
# A node with more arcs out than this goes last, untried: trying takes the square of their number.
_CROWD, _LAST_PRIORITY = 200, 1 << 30
_LOW_HALF = 0xFFFF_FFFF


class Cell(NamedTuple):
    """A part of the graph being contracted. Its lists lie in `pool`; the last is free room."""

    nodes: Rows[Node]
    lists: Rows[_List]
    pool: Rows[ListedArc]
    time: IntArray
    needed: IntArray
    seen: IntArray
    heap: LongArray
    queue: LongArray
    shortcuts: Rows[Arc]


def new_cell(nodes: Rows[Node], room: int) -> Cell:
    """Make an empty cell with room for this many arcs, and as many shortcuts of one node."""
    count = len(nodes)
    return Cell(
        nodes=nodes,
        lists=new_rows(_List, 2 * count + 1),
        pool=empty_rows(ListedArc, 2 * room),
        time=np.full(count, UNREACHABLE, np.int32),
        needed=np.full(count, -1, np.int32),
        seen=np.empty(count, np.int32),
        heap=np.empty(2 * room + 2, np.int64),
        queue=np.empty(count + 1, np.int64),
        shortcuts=empty_rows(Arc, room),
    )


@step
def _arcs_of(cell: Cell, node: int, side: int) -> range:
    own = cell.lists[2 * node + side]
    return range(np.uint32(own.first), np.uint32(own.after))


@part
def _link(cell: Cell, arc: Arc) -> None:
    """Put an arc into the lists of both its ends, unless a faster one joins them."""
    pool, free = cell.pool, cell.lists[-1]
    for side in range(2):
        node, other = (arc.end, arc.start) if side else (arc.start, arc.end)
        ours = cell.lists[2 * node + side]
        slot = ours.first
        while slot < ours.after and pool[slot].end != other:
            slot += 1
        if slot < ours.after and pool[slot].time <= arc.time:
            return
        if slot == ours.room_end:
            size, first = slot - ours.first, free.first
            if first + 2 * size + 2 > len(pool):
                raise BufferError
            for moved in range(size):
                pool[first + moved] = pool[ours.first + moved]
            ours.first, ours.after, slot = first, first + size, first + size
            ours.room_end = free.first = first + 2 * size + 2
        ours.after = max(ours.after, slot + 1)
        listed = pool[slot]
        listed.end, listed.time, listed.hops, listed.middle = other, arc.time, arc.hops, arc.middle


@step
def _detach(cell: Cell, node: int) -> None:
    """Take a node out of its neighbours' lists. Its own lists stay, as its arcs upward."""
    pool = cell.pool
    for side in range(2):
        for arc in _arcs_of(cell, node, side):
            other = pool[arc].end
            cell.nodes[other].level = max(cell.nodes[other].level, cell.nodes[node].level + 1)
            theirs = cell.lists[2 * other + 1 - side]
            slot = theirs.first
            while pool[slot].end != node:
                slot += 1
            theirs.after -= 1
            pool[slot] = pool[theirs.after]


@step
def _search_witnesses(
    cell: Cell, source: int, avoided: int, farthest: int, left: int, pops: int
) -> None:
    """Clear `needed` at each of the `left` nodes that are reached in that time by another way."""
    time, needed, heap, pool = cell.time, cell.needed, cell.heap, cell.pool
    time[source], time[avoided] = 0, -1
    cell.seen[0], seen = source, 1
    heap[0], waiting = source, 1
    while waiting and pops and left:
        waiting -= 1
        key = pop(heap, waiting)
        node, so_far = key & _LOW_HALF, key >> 32
        if so_far > time[node]:
            continue
        pops -= 1
        for arc in _arcs_of(cell, node, _OUT):
            head, then = np.uint32(pool[arc].end), so_far + pool[arc].time
            if then <= farthest and then < time[head]:
                if time[head] == UNREACHABLE:
                    cell.seen[seen], seen = head, seen + 1
                time[head] = then
                waiting = push(heap, waiting, then << 32 | wide(head))
                if then <= needed[head]:
                    needed[head], left = -1, left - 1
    time[avoided] = UNREACHABLE
    for index in range(seen):
        time[np.uint32(cell.seen[index])] = UNREACHABLE


@kernel
def _simulate(cell: Cell, node: int, pops: int) -> tuple[int, int]:
    """List the shortcuts that contracting a node takes. Give their count, and its queue key."""
    pool, needed = cell.pool, cell.needed
    count = added_hops = 0
    for before in _arcs_of(cell, node, _IN):
        source, farthest, left = wide(pool[before].end), wide(0), wide(0)
        for after in _arcs_of(cell, node, _OUT):
            through = pool[before].time + pool[after].time
            if pool[after].end != source and through < UNREACHABLE:
                needed[pool[after].end] = through
                farthest, left = max(farthest, through), left + 1
        if left == 0:
            continue
        _search_witnesses(cell, source, node, farthest, left, pops)
        if count + left > len(cell.shortcuts):
            raise BufferError
        for after in _arcs_of(cell, node, _OUT):
            target = pool[after].end
            if needed[target] >= 0:
                shortcut = cell.shortcuts[count]
                shortcut.start, shortcut.end, shortcut.time = source, target, needed[target]
                shortcut.hops = pool[before].hops + pool[after].hops
                shortcut.middle = cell.nodes[node].name
                count, added_hops, needed[target] = count + 1, added_hops + shortcut.hops, -1
    arcs = hops = 1
    for side in range(2):
        for arc in _arcs_of(cell, node, side):
            arcs, hops = arcs + 1, hops + pool[arc].hops
    priority = cell.nodes[node].level + count / arcs + added_hops / hops
    return count, int(priority * _PRIORITY_STEPS) << 32 | node


@kernel
def contract_cell(cell: Cell, arcs: Rows[Arc], order: IntArray) -> None:
    """Fill the cell with arcs, and `order` with movable nodes as they are contracted.

    Raises BufferError if the cell has too little room.
    """
    lists, queue = cell.lists, cell.queue
    for arc in arcs:
        lists[2 * arc.start + _OUT].room_end += 1
        lists[2 * arc.end + _IN].room_end += 1
    used = 0
    for one in lists:
        one.first = one.after = used
        one.room_end = used = used + one.room_end
    for arc in arcs:
        if arc.start != arc.end:
            _link(cell, arc)

    waiting = done = wide(0)
    for node in range(len(cell.nodes)):
        if cell.nodes[node].is_movable:
            key = _LAST_PRIORITY << 32 | node
            if len(_arcs_of(cell, node, _OUT)) <= _CROWD:
                _, key = _simulate(cell, node, wide(_FIRST_POPS))
            waiting = push(queue, waiting, key)
    while done < len(order):
        waiting -= 1
        node = pop(queue, waiting) & _LOW_HALF
        count, key = _simulate(cell, node, wide(_LATER_POPS))
        if waiting and key >> 32 > queue[0] >> 32:
            waiting = push(queue, waiting, key)
            continue
        order[done], done = node, done + 1
        _detach(cell, node)
        for shortcut in range(count):
            _link(cell, cell.shortcuts[shortcut])


@kernel
def _copy_lists(cell: Cell, nodes: IntArray, side: int, arcs: Rows[Arc]) -> None:
    count = 0
    for node in nodes:
        for listed in _arcs_of(cell, wide(node), side):
            arc = arcs[count]
            copy_struct(arc, cell.pool[listed])
            arc.start, arc.end = cell.nodes[node].name, cell.nodes[arc.end].name
            count += 1


def arcs_at(cell: Cell, nodes: IntArray, *, leaving: bool) -> Rows[Arc]:
    """List the arcs that leave (or, reversed, enter) some nodes, by their names in the graph."""
    side = _OUT if leaving else _IN
    sizes = cell.lists["after"] - cell.lists["first"]
    arcs = empty_rows(Arc, sizes[2 * nodes + side].sum())
    _copy_lists(cell, nodes, side, arcs)
    return arcs
