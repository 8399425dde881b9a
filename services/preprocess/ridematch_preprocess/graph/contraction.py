"""The kernel that contracts the nodes of one cell, least important first.

Contracting a node replaces each fastest path through it by a shortcut between its neighbours.
"""

from typing import NamedTuple

import numpy as np

from ridematch.jit import IntArray, LongArray, kernel, step, wide
from ridematch.roads.heap import pop, push
from ridematch.roads.network import UNREACHABLE

# Columns of the rows of arcs that go in and come out. HOPS counts the roads that an arc stands
# for, and MIDDLE is as in `Middles`. A node's lists hold the first four, with the other end as END.
END, TIME, HOPS, MIDDLE, START, ARC_SIZE = range(6)
# Columns of `Cell.nodes`. A node's name is its number in the whole graph. Its level is one more
# than that of any contracted neighbour.
NAME, LEVEL, IS_MOVABLE, NODE_SIZE = range(4)
# Node v's arcs out are list 2 * v, and its arcs in are list 2 * v + 1.
_OUT, _IN = wide(0), wide(1)
_FIRST, _AFTER, _ROOM_END = 0, 1, 2

# A witness search that gives up only costs a needless shortcut.
_FIRST_POPS, _LATER_POPS = 50, 500
# Priorities are coarse, so that ties stay in spatial order and the work stays in cache.
_PRIORITY_STEPS = 8
# A node with more arcs out than this goes last, untried: trying takes the square of their number.
_CROWD, _LAST_PRIORITY = 200, 1 << 30
_LOW_HALF = 0xFFFF_FFFF


class Cell(NamedTuple):
    """A graph that is being contracted. Its lists lie in `pool`, and the last is the free room."""

    nodes: IntArray
    lists: IntArray
    pool: IntArray
    time: IntArray
    needed: IntArray
    seen: IntArray
    heap: LongArray
    queue: LongArray
    shortcuts: IntArray


def new_cell(nodes: IntArray, room: int) -> Cell:
    """An empty graph with room for this many arcs, and for as many shortcuts of one node."""
    count = len(nodes)
    return Cell(
        nodes=nodes,
        lists=np.zeros((2 * count + 1, 3), np.int32),
        pool=np.empty((2 * room, START), np.int32),
        time=np.full(count, UNREACHABLE, np.int32),
        needed=np.full(count, -1, np.int32),
        seen=np.empty(count, np.int32),
        heap=np.empty(2 * room + 2, np.int64),
        queue=np.empty(count + 1, np.int64),
        shortcuts=np.empty((room, ARC_SIZE), np.int32),
    )


@step
def _arcs_of(cell: Cell, node: int, side: int) -> range:
    lists = cell.lists
    return range(
        np.uint32(lists[2 * node + side, _FIRST]), np.uint32(lists[2 * node + side, _AFTER])
    )


@kernel
def _link(cell: Cell, arc: IntArray) -> None:
    """Put an arc into the lists of both its ends, unless a faster one joins them."""
    lists, pool = cell.lists, cell.pool
    for side in range(2):
        node, other = (arc[END], arc[START]) if side else (arc[START], arc[END])
        ours = lists[2 * node + side]
        slot = ours[_FIRST]
        while slot < ours[_AFTER] and pool[slot, END] != other:
            slot += 1
        if slot < ours[_AFTER] and pool[slot, TIME] <= arc[TIME]:
            return
        if slot == ours[_ROOM_END]:
            size, free = slot - ours[_FIRST], lists[-1, _FIRST]
            if free + 2 * size + 2 > len(pool):
                raise BufferError
            for moved in range(size):
                for column in range(START):
                    pool[free + moved, column] = pool[ours[_FIRST] + moved, column]
            ours[_FIRST], ours[_AFTER], slot = free, free + size, free + size
            ours[_ROOM_END] = lists[-1, _FIRST] = free + 2 * size + 2
        ours[_AFTER] = max(ours[_AFTER], slot + 1)
        pool[slot, END] = other
        for column in range(TIME, START):
            pool[slot, column] = arc[column]


@step
def _detach(cell: Cell, node: int) -> None:
    """Take a node out of its neighbours' lists. Its own lists stay, as its arcs upward."""
    lists, pool = cell.lists, cell.pool
    for side in range(2):
        for arc in _arcs_of(cell, node, side):
            other = pool[arc, END]
            cell.nodes[other, LEVEL] = max(cell.nodes[other, LEVEL], cell.nodes[node, LEVEL] + 1)
            theirs = 2 * other + 1 - side
            slot = lists[theirs, _FIRST]
            while pool[slot, END] != node:
                slot += 1
            lists[theirs, _AFTER] -= 1
            for column in range(START):
                pool[slot, column] = pool[lists[theirs, _AFTER], column]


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
            head, then = np.uint32(pool[arc, END]), so_far + pool[arc, TIME]
            if then <= farthest and then < time[head]:
                if time[head] == UNREACHABLE:
                    cell.seen[seen], seen = head, seen + 1
                time[head] = then
                waiting = push(heap, waiting, then << 32 | head)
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
        source, farthest, left = wide(pool[before, END]), wide(0), wide(0)
        for after in _arcs_of(cell, node, _OUT):
            through = pool[before, TIME] + pool[after, TIME]
            if pool[after, END] != source and through < UNREACHABLE:
                needed[pool[after, END]] = through
                farthest, left = max(farthest, through), left + 1
        if left == 0:
            continue
        _search_witnesses(cell, source, node, farthest, left, pops)
        if count + left > len(cell.shortcuts):
            raise BufferError
        for after in _arcs_of(cell, node, _OUT):
            target = pool[after, END]
            if needed[target] >= 0:
                shortcut = cell.shortcuts[count]
                shortcut[START], shortcut[END], shortcut[TIME] = source, target, needed[target]
                shortcut[HOPS] = pool[before, HOPS] + pool[after, HOPS]
                shortcut[MIDDLE] = cell.nodes[node, NAME]
                count, added_hops, needed[target] = count + 1, added_hops + shortcut[HOPS], -1
    arcs = hops = 1
    for side in range(2):
        for arc in _arcs_of(cell, node, side):
            arcs, hops = arcs + 1, hops + pool[arc, HOPS]
    priority = cell.nodes[node, LEVEL] + count / arcs + added_hops / hops
    return count, int(priority * _PRIORITY_STEPS) << 32 | node


@kernel
def contract_cell(cell: Cell, arcs: IntArray, order: IntArray) -> None:
    """Fill the cell with arcs, and `order` with movable nodes as they are contracted.

    Raises BufferError if the cell has too little room.
    """
    lists, queue = cell.lists, cell.queue
    for arc in arcs:
        lists[2 * arc[START] + _OUT, _ROOM_END] += 1
        lists[2 * arc[END] + _IN, _ROOM_END] += 1
    used = 0
    for one in lists:
        one[_FIRST] = one[_AFTER] = used
        one[_ROOM_END] = used = used + one[_ROOM_END]
    for arc in range(len(arcs)):
        if arcs[arc, START] != arcs[arc, END]:
            _link(cell, arcs[arc])

    waiting = done = wide(0)
    for node in range(len(cell.nodes)):
        if cell.nodes[node, IS_MOVABLE]:
            key = _LAST_PRIORITY << 32 | node
            if lists[2 * node + _OUT, _AFTER] - lists[2 * node + _OUT, _FIRST] <= _CROWD:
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
def _copy_lists(cell: Cell, nodes: IntArray, side: int, rows: IntArray) -> None:
    row = 0
    for node in nodes:
        for arc in _arcs_of(cell, wide(node), side):
            for column in range(TIME, START):
                rows[row, column] = cell.pool[arc, column]
            rows[row, START] = cell.nodes[node, NAME]
            rows[row, END] = cell.nodes[cell.pool[arc, END], NAME]
            row += 1


def arcs_at(cell: Cell, nodes: IntArray, *, leaving: bool) -> IntArray:
    """The arcs that leave (or, reversed, enter) some nodes, in their order and between names."""
    side = _OUT if leaving else _IN
    lists = cell.lists[2 * nodes + side]
    rows = np.empty(((lists[:, _AFTER] - lists[:, _FIRST]).sum(), ARC_SIZE), np.int32)
    _copy_lists(cell, nodes, side, rows)
    return rows
