"""One-to-many queries: a label as lookup tables, for measuring its place against thousands."""

from typing import NamedTuple

import numpy as np

from ridematch.jit import ByteArray, IntArray, part, step
from ridematch.roads.labels import ACCESS_END, FIRST_HUB, LABEL_END, POSITION, ROAD
from ridematch.roads.network import UNREACHABLE, Hierarchy, Roads, time_along

# Local hubs are marked by their lowest bits, in few enough bytes to stay in the first cache.
_MARKS = 2048


class LabelTables(NamedTuple):
    """Rows of tables, one for each label that may be tabulated at a time.

    `transit[row, a]` is the time between the place and transit node a. One more column holds 0,
    a time that is safe to assume where no transit node applies. `marks[row]` rules out most
    nodes as local hubs of the label.
    """

    transit: IntArray
    marks: ByteArray


def new_label_tables(hierarchy: Hierarchy, rows: int) -> LabelTables:
    """Room for `rows` labels."""
    transit = np.zeros((rows, len(hierarchy.from_transit) + 1), np.int32)
    return LabelTables(transit, np.zeros((rows, _MARKS), np.uint8))


@part
def tabulate_label(
    hierarchy: Hierarchy, label: IntArray, leaving: bool, tables: LabelTables, row: int
) -> None:
    """Fill one row with the times from (or to) a label's place."""
    table = hierarchy.from_transit if leaving else hierarchy.to_transit
    times, marks = tables.transit[row], tables.marks[row]
    for node in range(len(table)):
        times[node] = UNREACHABLE
    for hub in range(FIRST_HUB, label[ACCESS_END], 2):
        across, before = table[label[hub]], label[hub + 1]
        for node in range(len(across)):
            times[node] = min(times[node], np.int32(across[node] + before))
    for mark in range(_MARKS):
        marks[mark] = 0
    for hub in range(label[ACCESS_END], label[LABEL_END], 2):
        marks[label[hub] & (_MARKS - 1)] = 1


@step
def time_from_tables(
    roads: Roads, label: IntArray, leaving: bool, tables: LabelTables, row: int, other: IntArray
) -> int:
    """The time between the place of `label`, which is tabulated in `row`, and that of `other`."""
    best = UNREACHABLE
    times, marks = tables.transit[row], tables.marks[row]
    for hub in range(FIRST_HUB, other[ACCESS_END], 2):
        best = min(best, times[np.uint32(other[hub])] + other[hub + 1])
    ours = label[ACCESS_END]
    for hub in range(np.uint32(other[ACCESS_END]), np.uint32(other[LABEL_END]), np.uint32(2)):
        if marks[other[hub] & (_MARKS - 1)]:
            while ours < label[LABEL_END] and label[ours] < other[hub]:
                ours += 2
            if ours < label[LABEL_END] and label[ours] == other[hub]:
                best = min(best, label[ours + 1] + other[hub + 1])
    if label[ROAD] == other[ROAD]:
        start, end = (label, other) if leaving else (other, label)
        best = min(best, time_along(roads, label[ROAD], start[POSITION], end[POSITION]))
    return best
