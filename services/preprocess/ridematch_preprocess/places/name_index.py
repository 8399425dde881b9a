"""Builds a map's tables of streets, addresses, towns and landmarks, and their word index."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ridematch.maps.names import name_arrays as tables
from ridematch.maps.names.name_arrays import KIND, NAME, Named, NameTables, Texts, WordIndex
from ridematch.maps.names.words import WORD_BYTES, key_of, words_of
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sphere import between
from ridematch.routing.stored_arrays import frozen
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.graph.grid import index_cells
from ridematch_preprocess.osm.features import Features
from ridematch_preprocess.places import feature_tags
from ridematch_preprocess.places.feature_tags import Feature
from ridematch_preprocess.places.listing import Listing

_KINDS = {
    Feature.CAR_POOLING: tables.MEETING_PLACE,
    Feature.PARK_AND_RIDE: tables.MEETING_PLACE,
    Feature.KISS_AND_RIDE: tables.MEETING_PLACE,
    Feature.STATION: tables.STATION,
    Feature.CITY: tables.CITY,
    Feature.TOWN: tables.TOWN,
    Feature.VILLAGE: tables.VILLAGE,
    Feature.DISTRICT: tables.DISTRICT,
}
# Pieces of one name are one street if they meet, or start in neighbouring tiles of 730 m.
_TILE_BITS = 16


class StreetPieces(NamedTuple):
    """The straight pieces of named ways: each has a `name`, and joins two rows of `places`."""

    name: IntArray
    start: IntArray
    end: IntArray
    places: IntArray


def build_names(
    features: Features, pieces: StreetPieces, operators: Listing, words: list[str]
) -> NameTables:
    """Index everything that has a name. Texts are numbered as `words` are."""
    street_of, streets = _streets(pieces)
    own = operators.only(np.flatnonzero(operators.is_named))
    meeting = _rows(own.places, tables.MEETING_PLACE, own.name)
    places = np.concatenate([streets, meeting, *_feature_rows(features)])
    order = np.lexsort((places[:, KIND], places[:, NAME]))
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    places = places[order]
    utf8 = [word.encode() for word in words]
    first_byte = frozen(np.cumsum([0, *map(len, utf8)]))
    texts = Texts(first_byte, np.frombuffer(b"".join(utf8), np.uint8))
    return NameTables(texts, _named(places, pieces, number[street_of]), _index(places, words))


def _rows(
    places: IntArray, kind: int | IntArray, name: IntArray, number: int | IntArray = 0
) -> IntArray:
    rows = np.empty((len(places), 5), np.int32)
    rows[:, :2], rows[:, KIND], rows[:, NAME], rows[:, tables.NUMBER] = places, kind, name, number
    return rows


def _feature_rows(features: Features) -> tuple[IntArray, IntArray]:
    """Give the rows of the named features, and those of the addresses."""
    name, number = features.texts[:, feature_tags.NAME], features.texts[:, feature_tags.NUMBER]
    street = features.texts[:, feature_tags.STREET]
    street = np.where(street > 0, street, features.texts[:, feature_tags.ADDRESS_PLACE])
    kinds = np.array([_KINDS.get(kind, tables.LANDMARK) for kind in Feature], np.int32)
    named, numbered = (name > 0) & (features.kinds != Feature.ADDRESS), (number > 0) & (street > 0)
    return (
        _rows(features.places[named], kinds[features.kinds[named]], name[named]),
        _rows(features.places[numbered], tables.ADDRESS, street[numbered], number[numbered]),
    )


def _streets(pieces: StreetPieces) -> tuple[IntArray, IntArray]:
    """Number the street of each piece, and give each street a row near its middle."""
    if not len(pieces.name):
        return pieces.name, np.empty((0, 5), np.int32)
    start, end = pieces.places[pieces.start], pieces.places[pieces.end]
    ends = np.concatenate([start, end]) >> _TILE_BITS
    keys = (np.tile(pieces.name, 2).astype(np.int64) << 32) + (ends[:, LAT] << 16) + ends[:, LON]
    tiles, tile = np.unique(keys, return_inverse=True)
    links = [tile.reshape(2, -1)]
    for step in (1, (1 << 16) - 1, 1 << 16, (1 << 16) + 1):
        beside = tiles.searchsorted(tiles + step).clip(0, len(tiles) - 1)
        found = np.flatnonzero(tiles[beside] == tiles + step)
        links.append(np.array([found, beside[found]]))
    one, other = np.concatenate(links, axis=1)
    matrix = coo_array((np.ones(len(one), bool), (one, other)), shape=(len(tiles), len(tiles)))
    street = connected_components(matrix, directed=False)[1][tile[: len(start)]]

    middles, sizes = between(start, end, 0.5), np.bincount(street)
    north, east = (axis - (np.bincount(street, axis) / sizes)[street] for axis in middles.T)
    central = np.lexsort((np.hypot(north, east), street))[sizes.cumsum() - sizes]
    return street, _rows(middles[central], tables.STREET, pieces.name[central])


def _named(places: IntArray, pieces: StreetPieces, street_of: IntArray) -> Named:
    """Give each place a shape: a street its pieces, and any other a segment of no length."""
    opens = np.ones(len(street_of), bool)
    opens[1:] = (pieces.start[1:] != pieces.end[:-1]) | (street_of[1:] != street_of[:-1])
    at_start = np.arange(len(opens)) + np.cumsum(opens) - 1
    lines = np.empty((len(opens) + opens.sum(), 3), np.int32)
    for rows, nodes in ((at_start, pieces.start), (at_start + 1, pieces.end)):
        lines[rows, :2], lines[rows, tables.PLACE] = pieces.places[nodes], street_of

    def located(rows: LongArray) -> IntArray:
        return np.column_stack([places[rows, :2], rows.astype(np.int32)])

    is_town = places[:, KIND] <= tables.DISTRICT
    spots = located(np.flatnonzero(~is_town & (places[:, KIND] != tables.STREET)))
    shapes = frozen(np.concatenate([lines, spots.repeat(2, axis=0)]))
    cells = index_cells(shapes, np.append(at_start, np.arange(len(lines), len(shapes), 2)))
    towns = located(np.flatnonzero(is_town))
    return Named(frozen(places), shapes, frozen(towns[towns[:, LAT].argsort(kind="stable")]), cells)


def _index(places: IntArray, words: list[str]) -> WordIndex:
    sizes = np.bincount(places[:, NAME], minlength=len(words))
    lengths, texts_with = np.zeros(len(words), np.int32), defaultdict(list)
    for text in np.flatnonzero(sizes).tolist():
        keys = set(map(key_of, words_of(words[text])))
        lengths[text] = len(keys)
        for key in keys:
            texts_with[key].append(text)
    listed = sorted(texts_with)
    return WordIndex(
        np.array(listed, f"S{WORD_BYTES}"),
        frozen(np.cumsum([0, *(len(texts_with[key]) for key in listed)])),
        frozen(list(chain.from_iterable(texts_with[key] for key in listed))),
        frozen(lengths),
        frozen(np.append(0, sizes.cumsum())),
    )
