"""Defines the prior of the tiles: the terms whose sum is the logarithm of a patch's factor."""

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.spatial import KDTree

from ridematch.routing.snapping import KINDS
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch_preprocess.traffic.tiles import (
    BY_HEADING,
    BY_KIND,
    FERRY,
    GREATEST_FACTOR,
    LEAST_FACTOR,
    WHOLE,
    Pieces,
    Tiles,
    parts_of,
)
from ridematch_preprocess.traffic.trip_routes import PATCH_ZOOM

# The standard deviations of what all roads share, and of what those of one kind do.
_ALL_ROADS, _ONE_KIND = 0.2, 0.15
# Those two hold in full beside tiles that two trips passed, and fade out over a few more tiles.
_REACH_ZOOM, _LEAST_TRIPS, _FULL_TILES, _FADED_TILES = 14, 2, 1.5, 4.0
# The zoom, the sort and the standard deviation of each layer of tiles.
_LAYERS = (
    (12, WHOLE, 0.1),
    (_REACH_ZOOM, WHOLE, 0.1),
    (_REACH_ZOOM, BY_KIND, 0.1),
    (16, WHOLE, 0.15),
    (PATCH_ZOOM, BY_HEADING, 0.25),
)
# A file keeps this many tiles at most, and none whose logarithm is nearer to 0.
_MOST_TILES, _LEAST_EFFECT = 1_000_000, 0.002


class Terms:
    """The design matrix `matrix[patch, term]` of the `used` patches, for standard normal terms."""

    def __init__(self, pieces: Pieces, used: LongArray, seconds: "csr_array[np.float32]") -> None:
        """Build the matrix. `seconds` has a row for each trip and a column for each used patch."""
        self._pieces, driven = pieces, Pieces(*(column[used] for column in pieces))
        self._reach = _reach(pieces, driven, seconds)
        reach = self._reach[used]
        by_kind = _one_each(driven.kind.astype(np.int64), len(KINDS), _ONE_KIND * reach)
        blocks = [csr_array(_ALL_ROADS * reach[:, None]), by_kind]
        keys, deviations = [], []
        for zoom, sort, deviation in _LAYERS:
            layer, term = np.unique(driven.keys(zoom, sort), return_inverse=True)
            blocks.append(_one_each(term, len(layer), np.full(len(term), deviation)))
            keys.append(layer)
            deviations.append(np.full(len(layer), deviation))
        self._keys, self._deviations = np.concatenate(keys), np.concatenate(deviations)
        self.matrix = csr_array(hstack(blocks, format="csr"))

    def tiles(self, terms: FloatArray) -> Tiles:
        """Turn fitted terms into tiles. What all roads share goes into each tile near trips."""
        shared, own = np.split(terms, [1 + len(KINDS)])
        by_kind = _ALL_ROADS * shared[0] + _ONE_KIND * shared[1:]
        near = np.flatnonzero((self._reach > 0) & (self._pieces.kind != FERRY))
        keys, first = np.unique(self._pieces.keys(_REACH_ZOOM, BY_KIND)[near], return_index=True)
        spread = self._reach[near[first]] * by_kind[self._pieces.kind[near[first]]]
        keys, tile = np.unique(np.append(keys, self._keys), return_inverse=True)
        effects = np.bincount(tile, np.append(spread, own * self._deviations))
        largest = np.argsort(-np.abs(effects), kind="stable")[:_MOST_TILES]
        kept = np.sort(largest[np.abs(effects[largest]) >= _LEAST_EFFECT])
        return Tiles(keys[kept], np.exp(effects[kept]).clip(LEAST_FACTOR, GREATEST_FACTOR).round(3))


def _reach(pieces: Pieces, driven: Pieces, seconds: "csr_array[np.float32]") -> FloatArray:
    """Weigh each patch, from 1 where trips pass nearby to 0 where none does."""
    passed, tile = np.unique(driven.keys(_REACH_ZOOM, WHOLE), return_inverse=True)
    in_tiles = seconds @ _one_each(tile, len(passed), np.ones(len(tile))).astype(np.float32)
    known = passed[np.bincount(in_tiles.indices, minlength=len(passed)) >= _LEAST_TRIPS]
    tiles, tile = np.unique(pieces.keys(_REACH_ZOOM, WHOLE), return_inverse=True)
    round_the_earth = np.full(2, 1 << _REACH_ZOOM)
    tree = KDTree(np.column_stack(parts_of(known)[1:3]), boxsize=round_the_earth)
    apart, _ = tree.query(np.column_stack(parts_of(tiles)[1:3]))
    reach: FloatArray = np.interp(np.take(apart, tile), (_FULL_TILES, _FADED_TILES), (1, 0))
    return reach


def _one_each(columns: LongArray, width: int, values: FloatArray) -> "csr_array[np.float64]":
    first = np.arange(len(columns) + 1, dtype=np.int32)
    return csr_array((values, columns.astype(np.int32), first), shape=(len(columns), width))
