"""Our times and lengths beside other routers' on real maps: `python -m benchmarks.accuracy`.

The folder has `maps/NAME.osm*` and `trips/NAME.csv`, whose rows give each trip's two ends and
OSRM's time and length. `trips/NAME-taxi.csv` has observed times instead of lengths.
"""

import argparse
import csv
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.workloads import REFERENCE
from ridematch import InvalidInputError, Place, RoadMap
from ridematch_preprocess import preprocess

Trips = list[dict[str, str]]

# Porto's streets are empty before the first of these hours (UTC), and busy from the second.
_NIGHT_ENDS, _RUSH_BEGINS = 6, 7


class Accuracy(NamedTuple):
    """How our routes agree with OSRM's. Spread is |ln(time ratio)|, with the median taken out."""

    routed: float
    time_ratio: float
    median_spread: float
    high_spread: float
    length: float

    @property
    def meets_targets(self) -> bool:
        """Whether every figure is within its target."""
        return (
            self.routed >= 0.99
            and 0.8 <= self.time_ratio <= 1.25
            and self.median_spread <= 0.07
            and self.high_spread <= 0.16
            and self.length <= 0.05
        )


def read_trips(path: Path) -> Trips:
    """Read a file of reference trips."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def drive(roads: RoadMap, trips: Trips) -> np.ndarray:
    """Route each trip, for its seconds and metres. Both are NaN where it has no route."""
    found = np.full((2, len(trips)), np.nan)
    for index, trip in enumerate(trips):
        ends = ("origin", "destination")
        places = [Place(lat=float(trip[f"{e}_lat"]), lon=float(trip[f"{e}_lon"])) for e in ends]
        try:
            route = roads.route(*places)
        except InvalidInputError:
            continue
        found[:, index] = route.duration_s, route.distance_m
    return found


def measure(roads: RoadMap, trips: Trips) -> Accuracy:
    """Compare our routes with OSRM's."""
    seconds, metres = drive(roads, trips)
    routed = ~np.isnan(seconds)
    ratios = (seconds / _column(trips, "osrm_s"))[routed]
    spread = np.abs(np.log(ratios / np.median(ratios)))
    length = np.median(np.abs(np.log((metres / _column(trips, "osrm_m"))[routed])))
    return Accuracy(routed.mean(), np.median(ratios), *np.quantile(spread, (0.5, 0.9)), length)


def _column(trips: Trips, name: str) -> np.ndarray:
    return np.array([float(trip[name] or "nan") for trip in trips])


def _taxi_rows(name: str, roads: RoadMap, trips: Trips) -> list[tuple[object, ...]]:
    ours, observed = drive(roads, trips)[0], _column(trips, "observed_s")
    osrm = _column(trips, "osrm_s")
    hour = np.array([int(trip["departure"][11:13]) for trip in trips])
    periods = {
        f"before {_NIGHT_ENDS:02}:00 UTC": hour < _NIGHT_ENDS,
        f"from {_RUSH_BEGINS:02}:00 UTC": hour >= _RUSH_BEGINS,
        "all": hour >= 0,
    }
    rows = []
    for period, during in periods.items():
        kept = during & (ours > 0) & (osrm > 0)
        times = (f"{np.median(seconds[kept]):.0f}" for seconds in (observed, ours))
        ratios = (f"{np.median(observed[kept] / other[kept]):.2f}" for other in (ours, osrm))
        rows.append((f"{name}, {period}", kept.sum(), *times, *ratios))
    return rows


def main() -> int:
    """Print both tables. The exit status is 1 if a map misses a target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=REFERENCE)
    parser.add_argument("--profile", type=Path, help="a TOML file of speeds and penalties")
    options = parser.parse_args()
    results, taxis = {}, []
    for source in sorted((options.folder / "maps").glob("*.osm*")):
        name = source.name.partition(".")[0]
        if not (trips := options.folder / "trips" / f"{name}.csv").exists():
            continue
        with tempfile.TemporaryDirectory(prefix="ridematch-") as storage:
            preprocess(source, storage, profile=options.profile)
            roads = RoadMap.open(storage)
            results[name] = measure(roads, read_trips(trips))
            if (observed := trips.with_stem(f"{name}-taxi")).exists():
                taxis += _taxi_rows(name, roads, read_trips(observed))
    if not results:
        parser.error(f"{options.folder} has no maps/NAME.osm* with a trips/NAME.csv")

    rows = [("target", "≥ 99%", "0.8 to 1.25", "≤ 0.07", "≤ 0.16", "≤ 0.05", "")]
    for name, result in results.items():
        figures = (f"{figure:.3f}" for figure in result[1:])
        rows.append(
            (name, f"{result.routed:.1%}", *figures, "yes" if result.meets_targets else "NO")
        )
    header = "map", "routed", "time ÷ OSRM", "median spread", "90th percentile", "length", "met"
    print_table("Against OSRM", header, rows)
    if taxis:
        header = "taxis", "trips", "observed s", "our s", "observed ÷ ours", "observed ÷ OSRM"
        print_table("Against observed taxis, in medians", header, taxis)
    return int(not all(result.meets_targets for result in results.values()))


if __name__ == "__main__":
    raise SystemExit(main())
