"""Chooses the meeting points at which riders may change cars."""

import numpy as np

from ridematch.routing.cells import SEGMENT, Cells, entries_in, offset, plane_at, strips_around
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sphere import METRES_PER_UNIT
from ridematch.routing.stored_arrays import frozen
from ridematch.routing.walking.walk_network import JUNCTION, OPERATORS, STATION
from ridematch.runtime.jit import IntArray, kernel
from ridematch_preprocess.graph.grid import index_cells
from ridematch_preprocess.graph.streets import BoolArray
from ridematch_preprocess.walking.edges import order_by
from ridematch_preprocess.walking.meeting_points import MeetingSpots

SPACING_M = 500.0
# The most places besides the operator's, and the most important points that they are taken from.
MOST_CHANGES, _MOST_TRIED = 65_000, 400_000


def choose_changes(places: IntArray, spots: MeetingSpots, precedence: IntArray) -> IntArray:
    """List the points to change at, most important first, and spaced out by SPACING_M."""
    top = int(spots.height.max(initial=0)) + 1
    is_minor = (precedence >= JUNCTION) & ~spots.is_fork
    group = np.minimum(precedence, STATION) + is_minor
    # A station goes before a junction that is just as high.
    order = order_by((group * top + top - spots.height) * 2 + (precedence >= JUNCTION))
    operators = int((precedence == OPERATORS).sum())
    order = order[: operators + _MOST_TRIED]
    doubled = frozen(places[order].repeat(2, axis=0))
    cells = index_cells(doubled, np.arange(0, len(doubled), 2))
    is_kept = np.ones(len(order), bool)
    _thin(cells, doubled, operators, is_kept)
    return frozen(order[is_kept][: operators + MOST_CHANGES])


@kernel
def _thin(cells: Cells, doubled: IntArray, always: int, is_kept: BoolArray) -> None:
    """Drop the later places around each one that is kept, but none of the first `always`."""
    reach = SPACING_M / METRES_PER_UNIT
    for place in range(len(is_kept)):
        if not is_kept[place]:
            continue
        at = plane_at(float(doubled[2 * place, LAT]), float(doubled[2 * place, LON]))
        for strip in strips_around(cells, at, reach):
            for entry in entries_in(cells, at, reach, strip):
                row = cells.entries[entry, SEGMENT]
                if row >> 1 > max(place, always - 1):
                    x, y = offset(at, doubled[row, LAT], doubled[row, LON])
                    is_kept[row >> 1] &= x * x + y * y >= reach * reach
