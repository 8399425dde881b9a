"""The base times between many places."""

from collections.abc import Sequence

import numpy as np

from ridematch.routing.labels import Search, label_at, time_between, write_label
from ridematch.routing.network import UNREACHABLE, Hierarchy, Roads
from ridematch.runtime.jit import IntArray, kernel, wide

# A first guess at the words of a label. It is doubled while it falls short.
_LABEL_WORDS, _SPARE_WORDS = 64, 2048

Spot = tuple[int, int]


@kernel
def _fill_table(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    spots: IntArray,
    words: IntArray,
    table: IntArray,
) -> None:
    """`spots` are the rows' and then the columns'. `words` begins with where their labels are."""
    rows, end = len(table), len(spots)
    for number, spot in enumerate(spots):
        if spot[0] >= 0:
            road, position, words[number] = wide(spot[0]), wide(spot[1]), end
            end = write_label(hierarchy, roads, search, road, position, number < rows, words, end)
    for row in range(rows):
        for column in range(len(spots) - rows):
            leaving, reaching = wide(words[row]), wide(words[rows + column])
            if leaving and reaching:
                ours, theirs = label_at(words, leaving), label_at(words, reaching)
                table[row, column] = time_between(hierarchy, roads, ours, theirs)


def time_table(
    hierarchy: Hierarchy,
    roads: Roads,
    search: Search,
    starts: Sequence[Spot],
    ends: Sequence[Spot],
) -> IntArray:
    """From each road and position to each. It is UNREACHABLE also where a road is -1."""
    spots = np.array([*starts, *ends], np.int32).reshape(-1, 2)
    table = np.full((len(starts), len(ends)), UNREACHABLE, np.int32)
    size = _LABEL_WORDS * len(spots) + _SPARE_WORDS
    while True:
        try:
            _fill_table(hierarchy, roads, search, spots, np.zeros(size, np.int32), table)
        except BufferError:
            size *= 2
        else:
            return table
