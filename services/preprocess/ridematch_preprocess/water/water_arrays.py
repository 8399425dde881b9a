"""Builds a map's arrays of water from the outlines in an OSM file.

Only what is closed is filled. A ring that the extract has cut is drawn as a shore. A point is
(north, east) in units, where east counts from a meridian of the map.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import LineString

from ridematch.maps.drawing import water
from ridematch.maps.drawing.lines import linestrings
from ridematch.routing.snapping import KIND, KINDS, LAT, LON, POINT_ROAD, Grid
from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import east_of
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.osm.outlines import Outlines
from ridematch_preprocess.osm.pbf_blocks import Relation
from ridematch_preprocess.places.water_tags import COAST, LAKE, RIVER, water_kind
from ridematch_preprocess.water.sea import Geometries, fill_sea

# A point is kept only if it moves its line by this many units: about a metre.
_TOLERANCE = 100
_MOST_ROAD_POINTS = 100_000


class _Shape(NamedTuple):
    kind: int
    lines: Sequence[LineString] | Geometries


def assemble_water(outlines: Outlines, grid: Grid) -> dict[str, IntArray]:
    """Build the arrays of the water around the roads of a grid."""
    meridian = grid.points.item(0, LON)
    pieces = _pieces(outlines, meridian)
    kinds = dict(zip(outlines.ids.tolist(), outlines.kinds.tolist(), strict=True))
    shapes: list[_Shape] = []
    if coast := [piece for way in pieces if kinds[way] == COAST for piece in pieces[way]]:
        sea, shores = fill_sea(_joined(coast, directed=True), _on_land(grid, meridian))
        shapes += _Shape(water.AREA, sea), _Shape(water.SHORE, shores)
    # A multipolygon that is tagged as a coast is an island, and its inside is land.
    areas = [relation for relation in outlines.relations if water_kind(relation.tags) != COAST]
    for relation in areas:
        shapes += _multipolygon(relation, pieces)
    # An outer ring may repeat its relation's tags, and filled by itself it would cover the islands.
    members = (member for relation in areas for member in relation.members)
    outers = {member.id for member in members if member.type == "way" and member.role != "inner"}
    for way, lines in pieces.items():
        if kinds[way] == RIVER:
            shapes.append(_Shape(water.RIVER, lines))
        elif kinds[way] == LAKE and way not in outers:
            shapes.append(_Shape(water.AREA if _is_ring(lines[0]) else water.SHORE, lines))
    return water.water_to_arrays(_packed(shapes, meridian))


def _pieces(outlines: Outlines, meridian: int) -> dict[int, list[LineString]]:
    """Give the lines of each way in order of id. A node that the file lacks leaves a gap."""
    points = np.column_stack([outlines.points[:, 0], east_of(meridian, outlines.points[:, 1])])
    starts, ways = outlines.segments()
    firsts = np.flatnonzero(np.diff(starts, prepend=-2) > 1)
    sizes = np.diff(firsts, append=len(starts)) + 1
    lines = linestrings(points[ranges(starts[firsts], sizes)], sizes)
    by_row: dict[int, list[LineString]] = {}
    for row, line in zip(ways[firsts].tolist(), lines, strict=True):
        by_row.setdefault(row, []).append(line)
    by_id = {outlines.ids.item(row): lines for row, lines in by_row.items()}
    return dict(sorted(by_id.items()))


def _joined(pieces: list[LineString], *, directed: bool = False) -> Geometries:
    """Join lines where two of their ends meet. Directed lines are never turned round."""
    return shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces), directed=directed))


def _is_ring(line: LineString) -> bool:
    return line.is_closed and len(line.coords) > 3


def _on_land(grid: Grid, meridian: int) -> LongArray:
    points = grid.points[:: len(grid.points) // _MOST_ROAD_POINTS + 1]
    is_ferry = grid.shapes[points[:, POINT_ROAD], KIND] == KINDS.index("ferry")
    points = points if is_ferry.all() else points[~is_ferry]
    return np.column_stack([points[:, LAT], east_of(meridian, points[:, LON])])


def _multipolygon(relation: Relation, pieces: dict[int, list[LineString]]) -> Iterator[_Shape]:
    """Fill each closed outer ring, unless the edge of one of its islands has a gap."""
    is_inner = {m.id: m.role == "inner" for m in relation.members if m.type == "way"}
    outers, inners = (
        _joined([line for way in is_inner if is_inner[way] == role for line in pieces.get(way, ())])
        for role in (False, True)
    )
    shores = [outer for outer in outers if not _is_ring(outer)]
    lakes = map(shapely.Polygon, filter(_is_ring, outers))
    # Half a unit along each is no node, where an island may touch the shore.
    probes = shapely.line_interpolate_point(inners, 0.5)
    # From the smallest on, so that a pond on an island gets its own islands.
    for lake in sorted(lakes, key=lambda lake: lake.area):
        shapely.prepare(lake)
        is_hole = shapely.contains(lake, probes)
        rings = [lake.exterior, *inners[is_hole]]
        inners, probes = inners[~is_hole], probes[~is_hole]
        if all(map(_is_ring, rings)):
            yield _Shape(water.AREA, rings)
        else:
            shores += rings
    yield _Shape(water.SHORE, [*shores, *inners])


def _packed(shapes: list[_Shape], meridian: int) -> water.Water:
    lines = np.array([line for shape in shapes for line in shape.lines], object)
    lines = shapely.simplify(lines, _TOLERANCE, preserve_topology=False)
    table = np.zeros((len(lines), water.SHAPE + 1), np.int64)
    table[:, [water.SOUTH, water.WEST, water.NORTH, water.EAST]] = np.rint(shapely.bounds(lines))
    table[:, water.SIZE] = sizes = shapely.get_num_coordinates(lines)
    table[:, water.FIRST_POINT] = sizes.cumsum() - sizes
    table[:, water.SHAPE] = np.repeat(range(len(shapes)), [len(shape.lines) for shape in shapes])
    table[:, water.KIND] = np.take([shape.kind for shape in shapes], table[:, water.SHAPE])
    points = np.rint(shapely.get_coordinates(lines))
    return water.Water(frozen([meridian]), frozen(table), frozen(points))
