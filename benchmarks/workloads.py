"""The paper's three kinds of trips and one of our own, seeded, on any map.

Trips are rows of (origin latitude, origin longitude, destination latitude, destination longitude).
Every one snaps, has a route, and ends elsewhere than it starts.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.country import TOWNS, Towns
from benchmarks.search_spaces import SearchSpaces
from ridematch import MapError, Offer, Place, Request, RoadMap
from ridematch.maps.storage import PublishedMap
from ridematch.routing.snapping import FIRST_POINT, FLAGS, IN_MAIN_NETWORK, LAT, LON, Grid, snap
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch.runtime.jit import FloatArray, LongArray, allocating_kernel
from ridematch_cli.console import counted, notice
from ridematch_cli.files import read_trips
from ridematch_cli.files.rows import TripShape

# The real maps and trips, beside the repository.
REFERENCE = Path(__file__).parents[2] / "shared"
PORTO = REFERENCE / "maps" / "porto.osm.pbf"
# In Germany, a trip's straight length is the shortest plus an exponential with this scale. The
# paper gives the shape but not the scale; this one is our choice, for rides between cities.
SHORTEST_M, LENGTH_SCALE_M = 30_000, 250_000
# How far the paper moves a trip's ends.
PERTURBATION_S = 3_000
# How far homes lie from their town: the deviation on each axis.
SCATTER_M = 15_000
# The mean distance between two of Germany's towns. Other maps scale the four above by theirs.
_GERMAN_SPAN_M = 298_000
_LENGTH_CLASSES = 40
_MOST_REDRAWS = 100
_METRES_PER_DEGREE = 111_195


class Workloads:
    """Generates trips. Without `towns`, random places stand in for them, sized by Zipf's law."""

    def __init__(self, roads: RoadMap, towns: Towns | None = None) -> None:
        self._map = roads
        if towns is None:
            places = np.array([(p.lat, p.lon) for p in roads.random_places(TOWNS, seed=0)])
            self.towns = Towns(places, 1e6 / np.arange(1, TOWNS + 1))
            self.scale = float(spans_m(places[:, None], places).mean()) / _GERMAN_SPAN_M
        else:
            on_map = ~np.isnan(self._snapped(towns.places)[:, 0])
            self.towns = Towns(towns.places[on_map], towns.people[on_map])
            self.scale = 1.0

    def unperturbed(self, count: int, seed: int) -> FloatArray:
        """Generate trips from town to town, by population, with exponential lengths."""

        def draw(count: int, rng: np.random.Generator) -> FloatArray:
            return np.hstack([self.towns.places[end] for end in self._town_pairs(count, rng)])

        return self._usable(draw, count, seed)

    def perturbed(self, count: int, seed: int) -> FloatArray:
        """Generate trips between towns, each end moved to a junction of its search space."""

        def draw(count: int, rng: np.random.Generator) -> FloatArray:
            ends = zip(self._town_pairs(count, rng), self._surroundings, strict=True)
            return np.hstack(
                [
                    places[rng.integers(first[town], first[town + 1])]
                    for town, (first, places) in ends
                ]
            )

        return self._usable(draw, count, seed)

    def scattered(self, count: int, seed: int) -> FloatArray:
        """Generate trips between towns, each end moved anywhere nearby: mostly to a side street."""

        def draw(count: int, rng: np.random.Generator) -> FloatArray:
            places = self.towns.places[np.column_stack(self._town_pairs(count, rng)).ravel()]
            moves = rng.normal(0, SCATTER_M * self.scale / _METRES_PER_DEGREE, places.shape)
            moves[:, 1] /= np.cos(np.radians(places[:, 0]))
            snapped = self._snapped(places + moves)
            return np.where(np.isnan(snapped), places + moves, snapped).reshape(count, 4)

        return self._usable(draw, count, seed)

    def random(self, count: int, seed: int) -> FloatArray:
        """Generate trips between junctions that are drawn uniformly."""

        def draw(count: int, rng: np.random.Generator) -> FloatArray:
            return rng.choice(self._junctions, 2 * count).reshape(count, 4)

        return self._usable(draw, count, seed)

    def _usable(
        self, draw: Callable[[int, np.random.Generator], FloatArray], count: int, seed: int
    ) -> FloatArray:
        rng = np.random.default_rng(seed)
        trips, missing = np.empty((count, 4)), np.arange(count)
        for _ in range(_MOST_REDRAWS):
            trips[missing] = draw(len(missing), rng)
            ends = self._snapped(trips[missing].reshape(-1, 2))
            missing = missing[~(spans_m(ends[::2], ends[1::2]) > 10)]
            if not len(missing):
                return trips
        raise MapError("this map has too few connected roads for a workload")

    def _town_pairs(self, count: int, rng: np.random.Generator) -> tuple[LongArray, LongArray]:
        pairs = rng.choice(self._pair_shares.size, count, p=self._pair_shares)
        return np.divmod(pairs, len(self.towns.places))

    @cached_property
    def _pair_shares(self) -> FloatArray:
        """Weigh the pairs of towns: exponentially by length, and then by population."""
        places, people = self.towns
        beyond = spans_m(places[:, None], places).ravel() / self.scale - SHORTEST_M
        pull = np.outer(people, people).ravel() * (beyond > 0)
        width = beyond.max() / _LENGTH_CLASSES
        classes = np.clip(beyond // width, 0, _LENGTH_CLASSES - 1).astype(int)
        shares = pull / np.maximum(np.bincount(classes, pull), 1)[classes]
        shares *= np.exp(-classes * width / LENGTH_SCALE_M)
        return shares / shares.sum()

    @cached_property
    def _surroundings(self) -> list[tuple[LongArray, FloatArray]]:
        """List the places near each town: town t's are first[t] up to first[t + 1]."""
        spaces, reach_s = SearchSpaces(self._map), PERTURBATION_S * self.scale
        sides = []
        for leaving in (True, False):
            around = []
            for town in self.towns.places:
                places = self._places(spaces.points(*town, reach_s, leaving=leaving))
                around.append(places if len(places) else town[None])
            sides.append((np.cumsum([0, *map(len, around)]), np.concatenate(around)))
        return sides

    @cached_property
    def _junctions(self) -> FloatArray:
        first = self._map.grid.shapes[:, FIRST_POINT]
        return self._places(np.concatenate([first[:-1], first[1:] - 1]))

    def _places(self, points: LongArray) -> FloatArray:
        """The distinct places among some of the grid's points."""
        units = np.ascontiguousarray(self._map.grid.points[points][:, [LAT, LON]])
        return np.unique(units.view(np.int64)).view(np.int32).reshape(-1, 2) / DEGREE

    def _snapped(self, places: FloatArray) -> FloatArray:
        return _snap_all(self._map.grid, np.ascontiguousarray(places), self._map.snap_radius_m)


def with_curve(roads: RoadMap, **curve: object) -> RoadMap:
    """Copy a map, with another traffic curve."""
    published = PublishedMap(roads.version, roads.manifest | {"traffic": curve}, roads.arrays)
    return RoadMap(published, roads.snap_radius_m)


def spans_m(these: FloatArray, those: FloatArray) -> FloatArray:
    """Straight distances between places, whose last axis is latitude and longitude."""
    return metres_between(*np.moveaxis(these * DEGREE, -1, 0), *np.moveaxis(those * DEGREE, -1, 0))


def offers(trips: FloatArray, first: int = 0, **fields: Any) -> Iterator[Offer]:
    """An offer for each trip, made when it is needed, with ids from o{first} on."""
    for number, trip in enumerate(trips, first):
        yield Offer(id=f"o{number}", **_ends(trip), **fields)


def requests(trips: FloatArray, **fields: Any) -> list[Request]:
    return [Request(**_ends(trip), **fields) for trip in trips]


def usable_trips(path: Path, shape: type[TripShape]) -> list[TripShape]:
    """The trips of a file. A notice counts the bad rows, and tells of the first."""
    rows = list(read_trips(path, shape, notice=notice))
    if bad := [row for row in rows if row.trip is None]:
        first = f"{bad[0].where}: {bad[0].error}"
        notice(f"{path}: left out {counted(len(bad), 'bad row')}, the first on {first}")
    return [row.trip for row in rows if row.trip is not None]


def write_trips(path: Path, trips: Iterable[Offer | Request]) -> Path:
    """Write trips to a file, as JSON Lines."""
    with path.open("w") as file:
        file.writelines(f"{trip.model_dump_json(exclude_unset=True)}\n" for trip in trips)
    return path


def _ends(trip: FloatArray) -> dict[str, Any]:
    lat, lon, to_lat, to_lon = trip.tolist()
    return {"origin": Place(lat=lat, lon=lon), "destination": Place(lat=to_lat, lon=to_lon)}


@allocating_kernel
def _snap_all(grid: Grid, places: FloatArray, radius_m: float) -> FloatArray:
    """Each place on its road, or NaN if that is not one of the main network."""
    snapped = np.full(places.shape, np.nan)
    for index in range(len(places)):
        road, _, lat, lon = snap(grid, places[index, 0], places[index, 1], radius_m)
        if road >= 0 and grid.shapes[road, FLAGS] & IN_MAIN_NETWORK:
            snapped[index, 0], snapped[index, 1] = lat, lon
    return snapped
