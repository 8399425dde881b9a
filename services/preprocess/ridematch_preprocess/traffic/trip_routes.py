"""Routes observed trips, and finds how long each spends on each patch of road."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ridematch.routing.network import ROAD_END, UNREACHABLE
from ridematch.routing.paths import PathFinder
from ridematch.routing.snapping import snap
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch.routing.stored_arrays import RoadArrays
from ridematch.runtime.jit import FloatArray, LongArray
from ridematch.runtime.structs import joined
from ridematch_preprocess.graph.streets import Streets
from ridematch_preprocess.progress import Progress
from ridematch_preprocess.traffic.segments import Segments
from ridematch_preprocess.traffic.tiles import (
    BY_HEADING,
    DEEPEST_ZOOM,
    FERRY,
    Pieces,
    parts_of,
    pieces_of,
)

# The zoom of patches, and so of the smallest tiles that are fitted: 300 m at the equator.
PATCH_ZOOM = 17
_TRIPS_AT_ONCE = 500
_KIND_BITS = 4


class Patches(NamedTuple):
    """The roads grouped into patches, to each of which a fit gives one factor.

    A patch is the road of one kind and heading in one small tile. `seconds[move, patch]` is the
    profile's time, for the move 2 × road + backward.
    """

    pieces: Pieces
    seconds: "csr_array[np.float32]"


class Routes(NamedTuple):
    """The routes of observed trips, with a row for each.

    `seconds[trip, patch]` is the profile's time, and `fixed_s` what a route takes beyond its roads.
    `base_s` is its time on the map that was searched, or infinite if there is no route.
    """

    seconds: "csr_array[np.float32]"
    fixed_s: FloatArray
    base_s: FloatArray
    metres: FloatArray
    ferry_m: FloatArray

    def only(self, rows: LongArray) -> "Routes":
        """Select the routes of some trips."""
        return Routes(self.seconds[rows], *(column[rows] for column in self[1:]))


def patches_of(streets: Streets, segments: Segments) -> Patches:
    """Group the segments of all open directions into patches."""
    pieces = pieces_of(streets, segments)
    both = [side.keys(PATCH_ZOOM, BY_HEADING) for side in (pieces, pieces.reversed())]
    tenths = streets.times[segments.road]
    is_open = tenths < UNREACHABLE
    keys = np.column_stack(both) << _KIND_BITS | pieces.kind[:, None]
    keys, patch = np.unique(keys[is_open], return_inverse=True)
    move = (2 * segments.road[:, None] + (0, 1))[is_open]
    seconds = (tenths * segments.share[:, None] / 10)[is_open].astype(np.float32)
    _, x, y, facet = parts_of(keys >> _KIND_BITS)
    x, y = ((axis << DEEPEST_ZOOM - PATCH_ZOOM).astype(np.int32) for axis in (x, y))
    heading, kind = facet - BY_HEADING, keys & (1 << _KIND_BITS) - 1
    places = move.astype(np.int32), patch.astype(np.int32)
    return Patches(
        Pieces(x, y, heading.astype(np.int8), kind.astype(np.int8)),
        csr_array((seconds, places), shape=(streets.times.size, len(keys))),
    )


def snap_ends(
    routing: RoadArrays, ends: FloatArray, radius_m: float
) -> tuple[LongArray, FloatArray]:
    """Find each trip's road and position at both ends, and the longer way to those roads."""
    places = ends.reshape(-1, 2)
    found = np.fromiter(
        (snap(routing.grid, float(lat), float(lon), radius_m) for lat, lon in places),
        (float, 4),
        len(places),
    )
    metres = metres_between(*(places * DEGREE).T, *(found[:, 2:] * DEGREE).T)
    metres[found[:, 0] < 0] = np.inf
    return found[:, :2].astype(np.int64).reshape(-1, 4), metres.reshape(-1, 2).max(axis=1)


def route_trips(
    routing: RoadArrays,
    streets: Streets,
    patches: Patches,
    stops: LongArray,
    progress: Progress,
    most_entries: float = np.inf,
) -> Routes:
    """Find the fastest routes on `routing`, which was built of `streets`.

    It stops early once they pass `most_entries` patches in all.
    """
    parts, entries = [], 0
    for part in _in_parts(routing, streets, patches, stops):
        parts.append(part)
        progress("routing trips", min(len(parts) * _TRIPS_AT_ONCE, len(stops)), len(stops))
        if (entries := entries + part.seconds.nnz) > most_entries:
            break
    seconds, *columns = zip(*parts, strict=True)
    return Routes(vstack(seconds, format="csr"), *map(np.concatenate, columns))


def _in_parts(
    routing: RoadArrays, streets: Streets, patches: Patches, stops: LongArray
) -> Iterator[Routes]:
    finder = PathFinder(routing.hierarchy, routing.middles, routing.roads)
    for first in range(0, len(stops), _TRIPS_AT_ONCE):
        rows = stops[first : first + _TRIPS_AT_ONCE].tolist()
        tenths, paths = zip(*(finder.find((a, b), (c, d)) for a, b, c, d in rows), strict=True)
        base_s = np.where(np.array(tenths) < UNREACHABLE, np.array(tenths) / 10, np.inf)
        stretches = joined(list(paths))
        trip = np.repeat(np.arange(len(rows), dtype=np.int32), [len(path) for path in paths])
        share = (stretches["end"] - stretches["start"]) / ROAD_END
        # A map may have further roads of its own making, whose time counts as fixed.
        driven = (share != 0) & np.isfinite(base_s)[trip] & (stretches["road"] < len(streets.way))
        trip, road, share = trip[driven], stretches["road"][driven], share[driven]
        move, share = 2 * road + (share < 0), np.abs(share)
        shape = len(rows), streets.times.size
        shares = csr_array((share.astype(np.float32), (trip, move)), shape=shape)
        metres = share * streets.length_m[road]
        on_ferry = metres * (streets.kind[road] == FERRY)
        on_roads_s = np.bincount(trip, share * streets.times.ravel()[move] / 10, len(rows))
        lengths = (np.bincount(trip, m, len(rows)).astype(float) for m in (metres, on_ferry))
        yield Routes(shares @ patches.seconds, (base_s - on_roads_s).clip(0), base_s, *lengths)
