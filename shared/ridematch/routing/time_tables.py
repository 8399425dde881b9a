"""Many-to-many queries: the labels of many places, and the table of base times between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridematch.routing.labels import Search, label_at, time_between, write_label
from ridematch.routing.network import UNREACHABLE, Hierarchy, Roads
from ridematch.runtime.jit import IntArray, kernel, wide

# A first guess at the words of a label. It is doubled while it falls short.
_LABEL_WORDS, _SPARE_WORDS = 64, 2048

RoadPosition = tuple[int, int]


class Labels(NamedTuple):
    """The labels of many places: place p's is at `starts[p]` in `words`, or -1 if it has none."""

    starts: IntArray
    words: IntArray


def write_labels(
    hierarchy: Hierarchy, roads: Roads, search: Search, places: IntArray, leaving: int
) -> Labels:
    """Label rows of road and position: the first `leaving` as origins, the rest as destinations.

    A place whose road is -1 gets no label.
    """
    size = _LABEL_WORDS * len(places) + _SPARE_WORDS
    while True:
        labels = Labels(np.full(len(places), -1, np.int32), np.empty(size, np.int32))
        try:
            _write_labels(hierarchy, roads, search, places, leaving, labels)
        except BufferError:
            size *= 2
        else:
            return labels


@kernel
def _write_labels(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    places: IntArray,
    leaving: int,
    labels: Labels,
) -> None:
    words, end = labels.words, wide(0)
    for number in range(len(places)):
        road, position = wide(places[number, 0]), wide(places[number, 1])
        if road >= 0:
            labels.starts[number], is_origin = end, number < leaving
            end = write_label(hierarchy, roads, search, road, position, is_origin, words, end)


def time_table(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    starts: Sequence[RoadPosition],
    ends: Sequence[RoadPosition],
) -> IntArray:
    """Give the base time from each start to each end. It is UNREACHABLE where a road is -1."""
    places = np.array([*starts, *ends], np.int32).reshape(-1, 2)
    table = np.full((len(starts), len(ends)), UNREACHABLE, np.int32)
    labels = write_labels(hierarchy, roads, search, places, len(starts))
    _fill_table(hierarchy, roads, labels, table)
    return table


@kernel
def _fill_table(hierarchy: Hierarchy, roads: Roads, labels: Labels, table: IntArray) -> None:
    rows, columns = table.shape
    for row in range(rows):
        for column in range(columns):
            leaving, reaching = wide(labels.starts[row]), wide(labels.starts[rows + column])
            if leaving >= 0 and reaching >= 0:
                ours, theirs = label_at(labels.words, leaving), label_at(labels.words, reaching)
                table[row, column] = time_between(hierarchy, roads, ours, theirs)
