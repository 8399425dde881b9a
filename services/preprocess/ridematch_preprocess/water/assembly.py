"""From the outlines of an extract to a map's arrays of water.

Only what is closed is filled. A ring that the extract has cut is drawn as a shore.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ridematch.maps import water
from ridematch.maps.chains import Line, chains, is_closed
from ridematch.maps.views import east_of, moves
from ridematch.routing.snapping import KIND, KINDS, LAT, LON, POINT_ROAD, Grid
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import IntArray
from ridematch_preprocess.osm.blocks import Relation
from ridematch_preprocess.osm.outlines import Outlines
from ridematch_preprocess.water.rings import encloses
from ridematch_preprocess.water.sea import fill_sea
from ridematch_preprocess.water.tagged import COAST, LAKE, RIVER, kind_of

# Of a run of points within one square of about 4 m, only the first is kept.
_FINEST_UNITS = 400
_MOST_ROAD_POINTS = 100_000


class _Shape(NamedTuple):
    kind: int
    lines: list[Line]


def assemble_water(outlines: Outlines, grid: Grid) -> dict[str, IntArray]:
    """The arrays of the water around some roads."""
    meridian = grid.points.item(0, LON)
    pieces = _pieces(outlines, meridian)
    kinds = dict(zip(outlines.ids.tolist(), outlines.kinds.tolist(), strict=True))
    shapes: list[_Shape] = []
    if coast := [piece for way in pieces if kinds[way] == COAST for piece in pieces[way]]:
        sea, shores = fill_sea(chains(coast, directed=True), _on_land(grid, meridian))
        shapes += _Shape(water.AREA, sea), _Shape(water.SHORE, shores)
    # A multipolygon that is tagged as a coast is an island, and its inside is land.
    areas = [relation for relation in outlines.relations if kind_of(relation.tags) != COAST]
    for relation in areas:
        shapes += _multipolygon(relation, pieces)
    # An outer ring may repeat its relation's tags, and filled by itself it would cover the islands.
    members = (member for relation in areas for member in relation.members)
    outers = {member.id for member in members if member.type == "way" and member.role != "inner"}
    for way, lines in pieces.items():
        if kinds[way] == RIVER:
            shapes.append(_Shape(water.RIVER, lines))
        elif kinds[way] == LAKE and way not in outers:
            shapes.append(_Shape(water.AREA if is_closed(lines[0]) else water.SHORE, lines))
    return water.water_to_arrays(_packed(shapes, meridian))


def _pieces(outlines: Outlines, meridian: int) -> dict[int, list[Line]]:
    """The lines of each way in order of id. A node that the file lacks leaves a gap."""
    points = np.column_stack([outlines.points[:, 0], east_of(meridian, outlines.points[:, 1])])
    way = np.repeat(np.arange(len(outlines.sizes)), outlines.sizes)
    joined = (way[:-1] == way[1:]) & outlines.known[:-1] & outlines.known[1:]
    spans = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)
    by_row: dict[int, list[Line]] = {}
    for row, (first, last) in zip(way[spans[:, 0]].tolist(), spans.tolist(), strict=True):
        by_row.setdefault(row, []).append(points[first : last + 1])
    by_id = {outlines.ids.item(row): lines for row, lines in by_row.items()}
    return dict(sorted(by_id.items()))


def _on_land(grid: Grid, meridian: int) -> Line:
    points = grid.points[:: len(grid.points) // _MOST_ROAD_POINTS + 1]
    is_ferry = grid.shapes[points[:, POINT_ROAD], KIND] == KINDS.index("ferry")
    points = points if is_ferry.all() else points[~is_ferry]
    return np.column_stack([points[:, LAT], east_of(meridian, points[:, LON])])


def _multipolygon(relation: Relation, pieces: dict[int, list[Line]]) -> Iterator[_Shape]:
    """A closed outer ring is filled, unless the edge of one of its islands has a gap."""
    is_inner = {m.id: m.role == "inner" for m in relation.members if m.type == "way"}
    outers, inners = (
        chains([line for way in is_inner if is_inner[way] == role for line in pieces.get(way, ())])
        for role in (False, True)
    )
    # The middle of a segment, since an island may touch the shore at a node.
    probes = np.array([inner[:2].mean(axis=0) for inner in inners]).reshape(-1, 2)
    shores, unused = [], np.ones(len(inners), bool)
    # From the smallest on, so that a pond on an island gets its own islands.
    for outer in sorted(outers, key=lambda ring: int(np.ptp(ring, axis=0).max())):
        is_near = ((outer.min(axis=0) <= probes) & (probes <= outer.max(axis=0))).all(axis=1)
        holes = np.flatnonzero(is_near & unused & is_closed(outer))
        if len(holes):
            holes = holes[encloses(outer, probes[holes])]
        rings, unused[holes] = [outer, *(inners[hole] for hole in holes)], False
        if all(map(is_closed, rings)):
            yield _Shape(water.AREA, rings)
        else:
            shores += rings
    yield _Shape(water.SHORE, [*shores, *(inners[hole] for hole in np.flatnonzero(unused))])


def _packed(shapes: list[_Shape], meridian: int) -> water.Water:
    lines = [line for shape in shapes for line in shape.lines]
    table = np.zeros((len(lines), water.SHAPE + 1), np.int64)
    points = np.concatenate([np.empty((0, 2), np.int64), *lines])
    if lines:
        sizes = np.array(list(map(len, lines)))
        first, kept = sizes.cumsum() - sizes, moves(points, _FINEST_UNITS)
        kept[first] = kept[first + sizes - 1] = True
        table[:, [water.SOUTH, water.WEST]] = np.minimum.reduceat(points, first)
        table[:, [water.NORTH, water.EAST]] = np.maximum.reduceat(points, first)
        table[:, water.FIRST_POINT] = kept.cumsum()[first] - 1
        table[:, water.SIZE] = np.diff(table[:, water.FIRST_POINT], append=kept.sum())
        table[:, water.SHAPE] = np.repeat(range(len(shapes)), [len(s.lines) for s in shapes])
        table[:, water.KIND] = np.array([shape.kind for shape in shapes])[table[:, water.SHAPE]]
        points = points[kept]
    return water.Water(frozen([meridian]), frozen(table), frozen(points))
