"""One day's taxi trips against fleets of many sizes: `python -m benchmarks.fleet`.

The trips of the file's first local day are the requests, and the map's traffic is fitted to them.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.calibration import fitted_map, parse_with_taxis, split_days
from benchmarks.markdown import print_table
from ridematch import Request, Result, RoadMap
from ridematch_cli.commands.simulation import MAX_WAIT_S, STOP_S
from ridematch_cli.console import Stages
from ridematch_cli.simulation.replay import Fleet, replay
from ridematch_matcher import Matcher
from ridematch_preprocess.traffic.observed import ObservedTrip

_SIZES = 25, 50, 100, 150, 200, 300, 400
_COLOURS = {1: "#c8553d", 4: "#2f6db5"}

Figures = dict[Fleet, dict[str, float]]


def requests_of(roads: RoadMap, trips: list[ObservedTrip]) -> list[Request]:
    """Turn observed trips into requests, as `simulate --skip-bad` does."""
    terms = {"flex_s": MAX_WAIT_S, "epsilon": None}
    requests = [
        Request(origin=trip.origin, destination=trip.destination, departure=trip.departure, **terms)
        for trip in trips
    ]
    results = zip(requests, Matcher(roads).match_many(requests), strict=True)
    return [request for request, result in results if isinstance(result, Result)]


def _plot(path: Path, title: str, figures: Figures) -> None:
    figure = Figure((9, 4.4), layout="constrained")
    served, wait = figure.subplots(1, 2)
    for returns, seats in product((True, False), _COLOURS):
        own = {f.taxis: r for f, r in figures.items() if (f.seats, f.returns) == (seats, returns)}
        label = f"{seats} seat{'s' * (seats > 1)}, {'returning' if returns else 'waiting'}"
        style = {"color": _COLOURS[seats], "marker": "o", "linestyle": "-" if returns else "--"}
        shares = [100 * row["served"] / row["requests"] for row in own.values()]
        served.plot([*own], shares, label=label, **style)
        wait.plot([*own], [row["mean_wait_s"] / 60 for row in own.values()], **style)
    served.set(ylabel="% of requests served", ylim=(0, 100))
    wait.set(ylabel="mean wait of those served, minutes", ylim=(0, MAX_WAIT_S / 60))
    for axes in served, wait:
        axes.set(xlabel="taxis", xlim=(0, None))
        axes.grid(alpha=0.3)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=4, fontsize="small", handlelength=3.5)
    figure.savefig(path, dpi=110)


def _row(fleet: Fleet, found: dict[str, float]) -> list[object]:
    return [
        "returning" if fleet.returns else "waiting",
        fleet.seats,
        fleet.taxis,
        f"{found['served'] / found['requests']:.1%}",
        f"{found['mean_wait_s']:.0f}",
        f"{found['mean_delay_s']:.0f}",
        f"{found['driving_s'] / 3600:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="where to draw the shares and the waits")
    options = parse_with_taxis(parser)
    trips, _ = split_days(options.trips, options.timezone)
    figures: Figures = {}
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder, Stages() as stages:
        roads = fitted_map(options.map, trips, options.timezone, Path(folder), stages)
        requests = requests_of(roads, trips)
        kinds = [*product((False, True), _COLOURS, _SIZES)]
        for done, (returns, seats, taxis) in enumerate(kinds):
            stages("Replaying fleets", done, len(kinds))
            fleet = Fleet(taxis, seats, STOP_S, options.seed, returns)
            figures[fleet] = replay(roads, requests, fleet).summary()
    city = options.map.name.partition(".")[0].title()
    title = f"One day's {len(requests):,} riders in {city}, who wait up to {MAX_WAIT_S / 60:g} min"
    header = "idle taxis", "seats", "taxis", "served", "wait, s", "delay, s", "driving, h"
    print_table(title, header, map(_row, figures, figures.values()))
    if options.plot:
        _plot(options.plot, title, figures)


if __name__ == "__main__":
    main()
