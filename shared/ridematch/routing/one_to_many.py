"""One-to-many queries: a label is spread into lookup tables, then met with thousands of others."""

from typing import NamedTuple

import numpy as np

from ridematch.routing.labels import Label, hub_of
from ridematch.routing.network import UNREACHABLE, Hierarchy, Roads, time_along
from ridematch.runtime.jit import ByteArray, IntArray, part, step

# Local hubs are marked by their lowest bits, in few enough bytes to stay in the first cache.
_MARKS = 2048


class LabelTables(NamedTuple):
    """Lookup tables with one row for each label that is being measured against many.

    `transit[row, a]` is the time between the place and transit node a. One more column holds 0,
    a time that is safe to assume where no transit node applies. `marks[row]` rules out most
    nodes as local hubs of the label.
    """

    transit: IntArray
    marks: ByteArray


def new_label_tables(hierarchy: Hierarchy, rows: int) -> LabelTables:
    """Make tables that hold `rows` labels at a time."""
    transit = np.zeros((rows, len(hierarchy.from_transit) + 1), np.int32)
    return LabelTables(transit, np.zeros((rows, _MARKS), np.uint8))


@part
def tabulate_label(
    hierarchy: Hierarchy, label: Label, leaving: bool, tables: LabelTables, row: int
) -> None:
    """Fill one row with the times from (or to) a label's place."""
    table = hierarchy.from_transit if leaving else hierarchy.to_transit
    times, marks = tables.transit[row], tables.marks[row]
    for node in range(len(table)):
        times[node] = UNREACHABLE
    for index in range(label.access_count):
        hub = hub_of(label, index)
        across, before = table[hub.node], hub.time
        for node in range(len(across)):
            times[node] = min(times[node], np.int32(across[node] + before))
    for mark in range(_MARKS):
        marks[mark] = 0
    for index in range(label.access_count, label.hub_count):
        marks[hub_of(label, index).node & (_MARKS - 1)] = 1


@step
def time_from_tables(
    roads: Roads, label: Label, leaving: bool, tables: LabelTables, row: int, other: Label
) -> int:
    """Give the time between `label`, which is tabulated in `row`, and `other`."""
    best = UNREACHABLE
    times, marks = tables.transit[row], tables.marks[row]
    for index in range(other.access_count):
        theirs = hub_of(other, index)
        best = min(best, times[np.uint32(theirs.node)] + theirs.time)
    ours = label.access_count
    for index in range(other.access_count, other.hub_count):
        theirs = hub_of(other, index)
        if marks[theirs.node & (_MARKS - 1)]:
            while ours < label.hub_count and hub_of(label, ours).node < theirs.node:
                ours += 1
            if ours < label.hub_count and hub_of(label, ours).node == theirs.node:
                best = min(best, hub_of(label, ours).time + theirs.time)
    if label.road == other.road:
        start, end = (label, other) if leaving else (other, label)
        best = min(best, time_along(roads, label.road, start.position, end.position))
    return best
