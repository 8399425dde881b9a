"""The arrays of a published map, and the names that they are stored under."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridematch.model.errors import MapError
from ridematch.routing.network import Arcs, Hierarchy, Roads
from ridematch.routing.paths import Middles
from ridematch.routing.snapping import Grid
from ridematch.runtime.jit import IntArray

# The version of these arrays' names and meaning. It is kept in the manifest.
# Layout 2 has the same arrays, and its manifest may hold a curve that they must be read with.
# Layout 3 adds the arrays of `walking/network.py` and `names/tables.py`.
# Layout 4 adds those of `water.py`.
LAYOUT = 4


class Artifact(NamedTuple):
    """All that preprocessing leaves behind for cars."""

    hierarchy: Hierarchy
    middles: Middles
    roads: Roads
    grid: Grid


def frozen(values: ArrayLike) -> IntArray:
    """The one kind of array that kernels take a map in, so that each is compiled once."""
    array = np.ascontiguousarray(values, np.int32).view()
    array.flags.writeable = False
    return array


def to_arrays(artifact: Artifact) -> dict[str, IntArray]:
    """Name each array for storage."""
    hierarchy, middles, roads, grid = artifact
    return {
        "up_first_out": hierarchy.up.first_out,
        "up_arcs": hierarchy.up.arcs,
        "up_middles": middles.up,
        "down_first_out": hierarchy.down.first_out,
        "down_arcs": hierarchy.down.arcs,
        "down_middles": middles.down,
        "from_transit": hierarchy.from_transit,
        "to_transit": hierarchy.to_transit,
        "roads": roads.roads,
        "road_arcs": roads.arcs,
        "grid_first_row": frozen([grid.first_row]),
        "grid_first_entry": grid.first_entry,
        "grid_entries": grid.entries,
        "points": grid.points,
        "shapes": grid.shapes,
    }


def blank_arrays() -> dict[str, IntArray]:
    """Arrays of no map, for which kernels compile as they do for any."""
    line, table = frozen([0]), frozen([[0]])
    hierarchy = Hierarchy(Arcs(line, table), Arcs(line, table), table, table)
    grid = Grid(0, line, table, table, table)
    return to_arrays(Artifact(hierarchy, Middles(line, line), Roads(table, table), grid))


def stored(arrays: Mapping[str, NDArray[Any]], *names: str) -> list[NDArray[Any]]:
    """The arrays of these names, which a map must have."""
    if missing := [name for name in names if name not in arrays]:
        raise MapError(f"this is not a road map: it has no array {missing[0]!r}")
    return [arrays[name] for name in names]


def from_arrays(arrays: Mapping[str, NDArray[Any]], layout: object) -> Artifact:
    """The reverse of `to_arrays`."""
    if layout not in range(1, LAYOUT + 1):
        raise MapError(f"the map has layout {layout}, and this ridematch reads 1 to {LAYOUT}")

    def named(*names: str) -> list[IntArray]:
        return [frozen(array) for array in stored(arrays, *names)]

    up, down = (Arcs(*named(f"{side}_first_out", f"{side}_arcs")) for side in ("up", "down"))
    roads, road_arcs = named("roads", "road_arcs")
    first_row = named("grid_first_row")[0].item()
    return Artifact(
        Hierarchy(up, down, *named("from_transit", "to_transit")),
        Middles(*named("up_middles", "down_middles")),
        Roads(roads, road_arcs),
        Grid(first_row, *named("grid_first_entry", "grid_entries", "points", "shapes")),
    )
