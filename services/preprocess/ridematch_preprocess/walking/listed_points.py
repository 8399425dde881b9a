"""Gives each listed place a meeting point: the nearest that can be walked to from it."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ridematch.routing.cells import plane_at
from ridematch.routing.snapping import LAT, LON, Grid
from ridematch.routing.sorted_arrays import distinct
from ridematch.routing.sphere import between
from ridematch.routing.walking.first_step import first_step
from ridematch.routing.walking.walk_network import (
    HEAD,
    OPERATORS,
    TAIL,
    TENTHS_PER_METRE,
    TIME,
    WalkNetwork,
)
from ridematch.runtime.jit import FloatArray, IntArray, LongArray, kernel
from ridematch_preprocess.graph.streets import BoolArray
from ridematch_preprocess.places.listing import Listing
from ridematch_preprocess.walking.edges import build_network
from ridematch_preprocess.walking.meeting_points import (
    SET_BACK_M,
    MeetingSpots,
    Roadsides,
    is_clear,
    snaps_to_itself,
)
from ridematch_preprocess.walking.paths import Paths, with_nodes

# The longest walk from an operator's place to its meeting point, and from a tagged one.
OPERATORS_M, TAGGED_M = 500, 250
# Only the ways in a place's tile and those around it are searched. A tile is 1.5 km high.
_TILE_BITS = 17
_COLUMNS = 1 << 33 - _TILE_BITS


def place_listed(
    paths: Paths, spots: MeetingSpots, roadsides: Roadsides, grid: Grid, listing: Listing
) -> tuple[Paths, MeetingSpots, LongArray]:
    """Give the paths with nodes added, the listed places' spots, and their listing rows."""
    rows = np.empty(0, np.int64)
    if not len(listing.places) or not len(near := _pieces_near(paths, listing.places)):
        return paths, spots.only(rows), rows
    # With every node a vertex, each edge is one piece.
    pieces = paths.pieces.only(near)
    nodes = distinct(np.append(pieces.start, pieces.end))
    spot = np.full(len(paths.places), -1, np.int32)
    spot[spots.node] = np.arange(len(spots.node))
    network, piece_of = build_network(paths._replace(pieces=pieces), nodes, spot[nodes])
    steps = np.empty((len(listing.places), 3), np.int64)
    _step_from(network, np.ascontiguousarray(listing.places), steps)
    rows = np.flatnonzero(steps[:, 0] >= 0)
    edge, along, step_time = steps[rows].T
    piece, times = near[piece_of[edge]], np.array([along, network.edges[edge, TIME] - along])
    spare = np.where(listing.precedence[rows] == OPERATORS, OPERATORS_M, TAGGED_M)
    spare = spare * TENTHS_PER_METRE - step_time

    share = along / network.edges[edge, TIME]
    is_there = _may_wait(paths, roadsides, grid, piece, share, times) & (spare >= 0)
    walks, nearest = _nearest_spots(network, spot[nodes] >= 0)
    ends = network.edges[edge, :2].T
    side = (times + walks[ends]).argmin(axis=0), np.arange(len(edge))
    is_near = ~is_there & (times[side] + walks[ends[side]] <= spare)
    walked_to = spots.only(spot[nodes[nearest[ends[side][is_near]]]])

    road = paths.pieces.road[piece[is_there]]
    paths, node = with_nodes(paths, piece[is_there], share[is_there])
    own = MeetingSpots(node, road, np.full_like(node, -1), roadsides.road_height[road], node < 0)
    return paths, own.followed_by(walked_to), np.append(rows[is_there], rows[is_near])


def _pieces_near(paths: Paths, places: IntArray) -> LongArray:
    """Find the pieces that start or end near a place, and those too long to tell."""

    def tiles(rows: IntArray) -> LongArray:
        return (rows[:, LAT] >> _TILE_BITS).astype(np.int64) * _COLUMNS + (
            rows[:, LON] >> _TILE_BITS
        )

    around = [row * _COLUMNS + column for row in (-1, 0, 1) for column in (-1, 0, 1)]
    is_near = np.isin(tiles(paths.places), tiles(places)[:, None] + around)
    start, end = paths.pieces.start, paths.pieces.end
    spans = np.abs((paths.places[start] >> 1) - (paths.places[end] >> 1)) >> _TILE_BITS - 2
    return np.flatnonzero(is_near[start] | is_near[end] | spans.any(axis=1))


def _may_wait(
    paths: Paths,
    roadsides: Roadsides,
    grid: Grid,
    piece: LongArray,
    share: FloatArray,
    times: LongArray,
) -> BoolArray:
    """Tell whether a car may stop just where each first step ends."""
    pieces = paths.pieces.only(piece)
    may_wait = roadsides.may_stop[pieces.road]
    for ends, time in zip((pieces.start, pieces.end), times, strict=True):
        may_wait &= is_clear(ends, roadsides) | (time > SET_BACK_M * TENTHS_PER_METRE)
    places = between(paths.places[pieces.start], paths.places[pieces.end], share)
    may_wait[may_wait] = snaps_to_itself(places[may_wait], pieces.road[may_wait], grid)
    return may_wait


def _nearest_spots(network: WalkNetwork, is_spot: BoolArray) -> tuple[FloatArray, IntArray]:
    """Give each vertex's walk to the nearest vertex that is a spot, and that vertex."""
    edges, size = network.edges[:-1], len(is_spot)
    # Pieces between the same two nodes are equally long, and must not be added up.
    edges = edges[np.unique(edges[:, TAIL] * np.int64(size) + edges[:, HEAD], return_index=True)[1]]
    matrix = coo_array((edges[:, TIME], (edges[:, TAIL], edges[:, HEAD])), shape=(size, size))
    walks, _, nearest = dijkstra(
        matrix.tocsr(),
        directed=False,
        indices=np.flatnonzero(is_spot),
        return_predecessors=True,
        limit=OPERATORS_M * TENTHS_PER_METRE,
        min_only=True,
    )
    return walks, nearest


@kernel
def _step_from(network: WalkNetwork, places: IntArray, steps: LongArray) -> None:
    for row in range(len(places)):
        at = plane_at(float(places[row, LAT]), float(places[row, LON]))
        steps[row, 0], steps[row, 1], steps[row, 2], _, _ = first_step(network, at)
