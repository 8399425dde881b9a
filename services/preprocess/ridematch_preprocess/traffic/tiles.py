"""Applies factors to the times of roads, by the Web Mercator tiles that they pass through.

A *key* is one number for a tile and a *facet*, which narrows it to a heading or a kind of road.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.model.errors import InvalidInputError
from ridematch.routing.snapping import KINDS, LAT, LON
from ridematch.routing.sorted_arrays import index_in
from ridematch.routing.sphere import RADIANS_PER_UNIT
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch_preprocess.graph.streets import Streets
from ridematch_preprocess.traffic.segments import Segments

DEEPEST_ZOOM = 20
HEADINGS = ("north", "east", "south", "west")
FACETS = ("", *HEADINGS, *KINDS)
# The first facet of each sort.
WHOLE, BY_HEADING, BY_KIND = 0, 1, 1 + len(HEADINGS)
FERRY = KINDS.index("ferry")
# However many factors meet on a road, their product stays between these.
LEAST_FACTOR, GREATEST_FACTOR = 0.1, 20.0

_BITS = 5, DEEPEST_ZOOM, DEEPEST_ZOOM, 5
_ZOOM_AT, _X_AT, _Y_AT = sum(_BITS[1:]), sum(_BITS[2:]), _BITS[3]
_WORDS = [word for word in FACETS[1:] if word != "ferry"]
_TILE = "[0-9]{1,2}/[0-9]{1,7}/[0-9]{1,7}"
_NAME = f"{_TILE}(?:/(?:{'|'.join(_WORDS)}))?"
_NAMES = re.compile(f"(?:{_NAME}\n)*+")
_EDGE_OF_MERCATOR = np.radians(85.05)


class Tiles(NamedTuple):
    """The factors of some tiles, with their keys in rising order."""

    keys: LongArray
    factors: FloatArray


class Pieces(NamedTuple):
    """Pieces of road in one direction: their tiles at the deepest zoom, headings and kinds."""

    x: NDArray[Any]
    y: NDArray[Any]
    heading: NDArray[Any]
    kind: NDArray[Any]

    def keys(self, zoom: int, sort: int) -> LongArray:
        """Compute the pieces' keys at a zoom: `WHOLE`, `BY_HEADING` or `BY_KIND`."""
        x, y = (axis.astype(np.int64) >> DEEPEST_ZOOM - zoom for axis in (self.x, self.y))
        facet = sort and sort + (self.heading if sort == BY_HEADING else self.kind)
        keys: LongArray = key_of(zoom, x, y, facet)
        return keys

    def reversed(self) -> "Pieces":
        """Return the same pieces, driven the other way."""
        return self._replace(heading=self.heading ^ 2)


def key_of(zoom: Any, x: Any, y: Any, facet: Any) -> Any:
    """Pack a tile and its facet into a key, or arrays of them into keys."""
    return zoom << _ZOOM_AT | x << _X_AT | y << _Y_AT | facet


def parts_of(key: Any) -> tuple[Any, Any, Any, Any]:
    """Unpack a key into its zoom, x, y and facet."""
    side = (1 << DEEPEST_ZOOM) - 1
    return key >> _ZOOM_AT, key >> _X_AT & side, key >> _Y_AT & side, key & (1 << _Y_AT) - 1


def name_of(key: int) -> str:
    """Write a key as a traffic file has it, such as `14/7800/6132/primary`."""
    zoom, x, y, facet = parts_of(key)
    return f"{zoom}/{x}/{y}/{FACETS[facet]}".removesuffix("/")


def named_keys(names: list[str]) -> LongArray:
    """Read the names of tiles as keys, a million at once. An error names the first bad one."""
    text = "".join(f"{name}\n" for name in names)
    if not _NAMES.fullmatch(text) or text.count("\n") != len(names):
        bad = next(name for name in names if not re.fullmatch(_NAME, name))
        cause = "a tile is written as ZOOM/X/Y, such as 14/7800/6132"
        if re.match(f"{_TILE}/", bad):
            cause = f"the last part must be one of {', '.join(_WORDS)}"
        raise InvalidInputError(cause, field=f"{bad:.60}")
    for word in _WORDS:
        text = text.replace(f"{word}\n", f"{FACETS.index(word)}/")
    numbers = np.fromstring(text.replace("\n", "/0/").replace("/", " "), np.int64, sep=" ")
    zoom, x, y, facet = numbers.reshape(-1, 4).T
    for at in np.flatnonzero((zoom > DEEPEST_ZOOM) | (np.maximum(x, y) >> zoom > 0))[:1]:
        cause = f"the zoom may be at most {DEEPEST_ZOOM}"
        if zoom[at] <= DEEPEST_ZOOM:
            cause = f"at zoom {zoom[at]}, X and Y must be below {1 << zoom[at]}"
        raise InvalidInputError(cause, field=names[at])
    keys: LongArray = key_of(zoom, x, y, facet)
    return keys


def pieces_of(streets: Streets, segments: Segments) -> Pieces:
    """Find the tile of the middle of each segment, and its heading when driven forward."""
    lat, lon = (streets.points[:, axis] * RADIANS_PER_UNIT for axis in (LAT, LON))
    start = segments.start
    north = lat[start + 1] - lat[start]
    east = (lon[start + 1] - lon[start] + np.pi) % (2 * np.pi) - np.pi
    lat = (lat[start] + north / 2).clip(-_EDGE_OF_MERCATOR, _EDGE_OF_MERCATOR)
    per_radian = (1 << DEEPEST_ZOOM) / (2 * np.pi)
    x = ((lon[start] + east / 2 + np.pi) * per_radian).astype(np.int32) % (1 << DEEPEST_ZOOM)
    y = ((np.pi - np.arcsinh(np.tan(lat))) * per_radian).astype(np.int32)
    is_across = np.abs(east * np.cos(lat)) > np.abs(north)
    heading = np.where(is_across, 1 + 2 * (east < 0), 2 * (north < 0)).astype(np.int8)
    return Pieces(x, y, heading, streets.kind[segments.road])


def segment_factors(tiles: Tiles, pieces: Pieces) -> FloatArray:
    """Compute each segment's factor, forward and backward. A ferry keeps its timetable."""
    zooms, _, _, facets = parts_of(tiles.keys)
    sorts = np.select([facets >= BY_KIND, facets >= BY_HEADING], [BY_KIND, BY_HEADING], WHOLE)
    factors = np.ones((len(pieces.x), 2))
    layers = key_of(zooms, 0, 0, sorts)
    for key in np.unique(layers).tolist():
        zoom, _, _, sort = parts_of(key)
        layer = Tiles(*(column[layers == key] for column in tiles))
        forward = _looked_up(layer, pieces.keys(zoom, sort))
        factors[:, 0] *= forward
        is_directed = sort == BY_HEADING
        factors[:, 1] *= (
            _looked_up(layer, pieces.reversed().keys(zoom, sort)) if is_directed else forward
        )
    factors[pieces.kind == FERRY] = 1
    return factors.clip(LEAST_FACTOR, GREATEST_FACTOR)


def _looked_up(tiles: Tiles, keys: LongArray) -> FloatArray:
    at = index_in(tiles.keys, keys)
    return np.where(at >= 0, tiles.factors[at], 1.0)
