"""Finds the straight pieces of ways that people walk on, and the obstacles between them."""

from typing import NamedTuple

import numpy as np

from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import between, metres_between
from ridematch.runtime.jit import FloatArray, IntArray, LongArray
from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.graph.streets import PASSAGE, BoolArray, Streets, straight_pieces
from ridematch_preprocess.osm.extract import Extract
from ridematch_preprocess.osm.outlines import Outlines
from ridematch_preprocess.places.water_tags import COAST, RIVER
from ridematch_preprocess.walking.foot_rules import FootAccess, foot_access, is_passable

# A point that is to lie this close to a node is that node.
_SAME_M = 0.5


class Pieces(NamedTuple):
    """Straight pieces of ways, each from a `start` node to an `end` node.

    A piece is part of a `road` for cars, or that is -1. A walk from a door `may_start` on most, but
    not on a bridge, for example.
    """

    way: IntArray
    start: IntArray
    end: IntArray
    road: IntArray
    may_start: BoolArray

    def only(self, which: BoolArray | LongArray) -> "Pieces":
        """Select some of the pieces."""
        way, start, end, road, may_start = self
        return Pieces(way[which], start[which], end[which], road[which], may_start[which])


class Obstacles(NamedTuple):
    """Lines that a first step does not cross. Each of `segments` joins a point to the next."""

    points: IntArray
    segments: LongArray


class Paths(NamedTuple):
    """What people walk on: the nodes' `places`, first the extract's, and the pieces between."""

    places: IntArray
    pieces: Pieces
    obstacles: Obstacles


def find_paths(
    extract: Extract, outlines: Outlines, streets: Streets, profile: Profile
) -> tuple[Paths, Pieces]:
    """Give what people walk on, and the pieces of all ways, walked or not."""
    ways, nodes, _ = extract
    way, start, end = straight_pieces(extract, np.ones(len(ways.ids), bool))
    accesses = np.array([foot_access(dict(tags), profile) for tags in ways.tags], np.int8)
    access = accesses[ways.kinds][way]
    every = Pieces(way, start, end, _roads_of(way, streets), access == FootAccess.LEVEL)
    places = np.column_stack([nodes.lat, nodes.lon])

    is_closed = ~np.array([is_passable(dict(tags)) for tags in nodes.tags])[nodes.kinds]
    motorway = np.flatnonzero(access[:-1] == FootAccess.MOTORWAY)
    is_closed[end[motorway[way[motorway] == way[motorway + 1]]]] = True
    walked = every.only(access >= FootAccess.APART)
    for ends in (walked.start, walked.end):
        # Each piece gets a node of its own there, so that none leads on.
        barred = np.flatnonzero(is_closed[ends])
        copies = places[ends[barred]]
        ends[barred] = len(places) + np.arange(len(barred))
        places = np.concatenate([places, copies])

    busy = every.only((access == FootAccess.BUSY) | (access == FootAccess.MOTORWAY))
    waters = _rivers_and_coasts(outlines)
    obstacles = Obstacles(
        np.concatenate([places[np.column_stack(busy[1:3]).ravel()], waters.points]),
        np.append(2 * np.arange(len(busy.way)), 2 * len(busy.way) + waters.segments),
    )
    return Paths(places, walked, obstacles), every


def _rivers_and_coasts(outlines: Outlines) -> Obstacles:
    is_obstacle = np.isin(outlines.kinds, (RIVER, COAST))
    is_kept = is_obstacle.repeat(outlines.sizes)
    starts, ways = outlines.segments()
    return Obstacles(outlines.points[is_kept], is_kept.cumsum()[starts[is_obstacle[ways]]] - 1)


def _roads_of(way: IntArray, streets: Streets) -> IntArray:
    roads = np.flatnonzero(streets.way != PASSAGE)
    sizes, counts = np.bincount(way), np.diff(streets.first_point)[roads] - 1
    first = (sizes.cumsum() - sizes)[streets.way[roads]] + streets.first_piece[roads]
    road = np.full(len(way), -1, np.int32)
    road[ranges(first, counts)] = np.repeat(roads, counts)
    return road


def lengths_m(places: IntArray, pieces: Pieces) -> FloatArray:
    """Measure each piece in metres."""
    return metres_between(*places.take(pieces.start, 0).T, *places.take(pieces.end, 0).T)


def with_nodes(paths: Paths, piece: LongArray, share: FloatArray) -> tuple[Paths, IntArray]:
    """Cut some pieces, each at a share of its length, and give the node at each cut."""
    places, pieces = paths.places, paths.pieces
    cut = pieces.only(piece)
    metres = lengths_m(places, cut)
    nodes = np.where(share < 0.5, cut.start, cut.end)
    inner = np.flatnonzero(np.minimum(share, 1 - share) * metres > _SAME_M)
    spots = piece[inner] << 32 | np.rint(share * metres / _SAME_M).astype(np.int64)[inner]
    _, examples, numbers = np.unique(spots, return_index=True, return_inverse=True)
    if not len(new := inner[examples]):
        return paths, nodes
    nodes[inner] = len(places) + numbers

    # The k-th cut ends the piece at piece + k, and starts the one after that.
    copies = np.bincount(piece[new], minlength=len(pieces.way)) + 1
    pieces = pieces.only(np.repeat(np.arange(len(copies)), copies))
    before = piece[new] + np.arange(len(new))
    pieces.end[before] = pieces.start[before + 1] = nodes[new]
    added = between(places[cut.start[new]], places[cut.end[new]], share[new])
    return Paths(np.concatenate([places, added]), pieces, paths.obstacles), nodes
