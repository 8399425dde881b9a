"""Turns the rows of a speed file into a time for each segment, and a curve for the week."""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.model import limits
from ridematch.routing.network import UNREACHABLE
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sorted_arrays import index_in
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch_preprocess.graph.streets import Streets
from ridematch_preprocess.osm.extract import Nodes
from ridematch_preprocess.progress import Progress
from ridematch_preprocess.traffic.segments import Segments
from ridematch_preprocess.traffic.speed_file import SpeedFile

# Tenths of a second for a metre at 1 km/h.
_TENTHS_PER_METRE = 36
# Any slower, and a road takes the longest time that a map holds anyway.
_SLOWEST_KMH = 1e-6


class Measured(NamedTuple):
    """What a speed file says about a map.

    `tenths` has each segment's time forward and backward: NaN where no row names it, and infinite
    where it is closed. `factors` are the curve of a weekly file.
    """

    tenths: FloatArray
    factors: list[float] | None
    rows: int
    unmatched_lines: Sequence[int]


class _Links:
    """Numbers the pairs of points between which cars drive, and finds them by their nodes' ids."""

    def __init__(self, nodes: Nodes, streets: Streets, segments: Segments) -> None:
        self._ids = nodes.ids
        places, self._place = np.unique(_packed(nodes.lat, nodes.lon), return_inverse=True)
        at = places.searchsorted(_packed(streets.points[:, LAT], streets.points[:, LON]))
        ends = np.column_stack([at[segments.start], at[segments.start + 1]])
        self.is_open = streets.times[segments.road] < UNREACHABLE
        keys = _packed(ends, ends[:, ::-1])[self.is_open]
        self._keys, self.of_open = np.unique(keys, return_inverse=True)

    def __len__(self) -> int:
        return len(self._keys)

    def find(self, ids: LongArray) -> LongArray:
        """Find the link for each row of two node ids, or -1."""
        nodes = index_in(self._ids, ids)
        links = index_in(self._keys, _packed(*self._place[nodes].T))
        return np.where((nodes >= 0).all(axis=1), links, -1)


def measure(
    file: SpeedFile, nodes: Nodes, streets: Streets, segments: Segments, progress: Progress
) -> Measured:
    """Read a speed file onto the map's segments.

    A weekly row gives its mean time. The curve is the total time of all those segments at each
    step, divided by its mean.
    """
    progress("indexing nodes")
    links = _Links(nodes, streets, segments)
    metres = np.broadcast_to(
        (segments.share * streets.length_m[segments.road])[:, None], links.is_open.shape
    )[links.is_open]
    link_m = np.bincount(links.of_open, metres, len(links)).astype(float)
    pace, last_line = np.full(len(links), np.nan), np.zeros(len(links), np.int64)
    total, count, unmatched = np.zeros(file.steps), 0, array("q")
    for rows in file.rows(progress):
        link = links.find(rows.nodes)
        count += len(link)
        unmatched.frombytes(rows.lines[link < 0].astype(np.int64).tobytes())
        link, lines, paces = link[link >= 0], rows.lines[link >= 0], _paces(rows.kmh[link >= 0])
        np.maximum.at(last_line, link, lines)
        is_last = last_line[link] == lines
        pace[link[is_last]] = paces[is_last].mean(axis=1)
        total += _total(link_m[link], paces)

    if file.steps > 1 and np.count_nonzero(last_line) < count - len(unmatched):
        total[:] = 0  # It includes rows that later ones replaced.
        for rows in file.rows(progress):
            link = links.find(rows.nodes)
            is_last = (link >= 0) & (last_line[link] == rows.lines)
            total += _total(link_m[link[is_last]], _paces(rows.kmh[is_last]))

    tenths = np.full(links.is_open.shape, np.nan)
    tenths[links.is_open] = _TENTHS_PER_METRE * metres.clip(1e-3) * pace[links.of_open]
    factors = None
    if file.steps > 1 and total.any():
        bounds = limits.LEAST_TRAFFIC_FACTOR, limits.GREATEST_TRAFFIC_FACTOR
        factors = (total / total.mean()).clip(*bounds).round(4).tolist()
    return Measured(tenths, factors, count, unmatched or ())


def _paces(kmh: FloatArray) -> FloatArray:
    """Convert to hours per km. A step with no speed takes its row's mean; an empty row closes."""
    moves = kmh > 0
    paces = moves / kmh.clip(_SLOWEST_KMH)
    known = moves.sum(axis=1, keepdims=True)
    mean = np.where(known, paces.sum(axis=1, keepdims=True) / known.clip(1), np.inf)
    return np.where(moves, paces, mean)


def _total(metres: FloatArray, paces: FloatArray) -> FloatArray:
    is_open = np.isfinite(paces[:, 0])
    return metres[is_open] @ paces[is_open]


def _packed(high: NDArray[Any], low: NDArray[Any]) -> LongArray:
    packed: LongArray = high.astype(np.int64) << 32 | low.astype(np.uint32)
    return packed
