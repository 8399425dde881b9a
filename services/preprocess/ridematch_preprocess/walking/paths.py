"""The straight pieces that people walk on, and the obstacles between them."""

from typing import NamedTuple

import numpy as np

from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import between, metres_between
from ridematch.runtime.jit import FloatArray, IntArray, LongArray
from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.graph.streets import GATEWAY, BoolArray, Streets, straight_pieces
from ridematch_preprocess.osm.extract import Extract
from ridematch_preprocess.osm.features import Features
from ridematch_preprocess.walking.rules import Footing, is_passable, way_footing

# A point that is to lie this close to a node is that node.
_SAME_M = 0.5


class Pieces(NamedTuple):
    """Piece p of a `way` joins two nodes. It is part of a `road` for cars, or that is -1.

    A walk from a door `may_start` on most, but not on a bridge, for example.
    """

    way: IntArray
    start: IntArray
    end: IntArray
    road: IntArray
    may_start: BoolArray

    def only(self, which: BoolArray | LongArray) -> "Pieces":
        """Some of the pieces."""
        way, start, end, road, may_start = self
        return Pieces(way[which], start[which], end[which], road[which], may_start[which])


class Obstacles(NamedTuple):
    """Lines that a first step does not cross. Each of `segments` joins a point to the next."""

    points: IntArray
    segments: LongArray


class Paths(NamedTuple):
    """The nodes' latitudes and longitudes, which begin with the extract's, and what joins them."""

    places: IntArray
    pieces: Pieces
    obstacles: Obstacles


def find_paths(
    extract: Extract, features: Features, streets: Streets, profile: Profile
) -> tuple[Paths, Pieces]:
    """What is walked, and the pieces of all ways, walked or not."""
    ways, nodes, _ = extract
    way, start, end = straight_pieces(extract, np.ones(len(ways.ids), bool))
    footings = np.array([way_footing(dict(tags), profile) for tags in ways.tags], np.int8)
    footing = footings[ways.kinds][way]
    every = Pieces(way, start, end, _roads_of(way, streets), footing == Footing.LEVEL)
    places = np.column_stack([nodes.lat, nodes.lon])

    is_closed = ~np.array([is_passable(dict(tags)) for tags in nodes.tags])[nodes.kinds]
    motorway = np.flatnonzero(footing[:-1] == Footing.MOTORWAY)
    is_closed[end[motorway[way[motorway] == way[motorway + 1]]]] = True
    walked = every.only(footing >= Footing.APART)
    for ends in (walked.start, walked.end):
        # Each piece gets a node of its own there, so that none leads on.
        barred = np.flatnonzero(is_closed[ends])
        copies = places[ends[barred]]
        ends[barred] = len(places) + np.arange(len(barred))
        places = np.concatenate([places, copies])

    busy = every.only((footing == Footing.BUSY) | (footing == Footing.MOTORWAY))
    obstacles = Obstacles(
        np.concatenate([places[np.column_stack(busy[1:3]).ravel()], features.line_points]),
        np.append(2 * np.arange(len(busy.way)), 2 * len(busy.way) + features.segments),
    )
    return Paths(places, walked, obstacles), every


def _roads_of(way: IntArray, streets: Streets) -> IntArray:
    roads = np.flatnonzero(streets.way != GATEWAY)
    sizes, counts = np.bincount(way), np.diff(streets.first_point)[roads] - 1
    first = (sizes.cumsum() - sizes)[streets.way[roads]] + streets.first_piece[roads]
    road = np.full(len(way), -1, np.int32)
    road[ranges(first, counts)] = np.repeat(roads, counts)
    return road


def lengths_m(places: IntArray, pieces: Pieces) -> FloatArray:
    """The length of each piece."""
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
