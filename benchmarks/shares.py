"""How many riders get a ride in a thin market, by the number of offers and the way to search."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.commuters import WALK_S, Commuters
from benchmarks.markdown import print_table
from benchmarks.workloads import spans_m, usable_trips
from ridematch import Offer, Request, RoadMap
from ridematch_cli.console import Stages
from ridematch_cli.map_sources import storage_for
from ridematch_matcher import Matcher

_SIZES, _RIDERS, _RADIUS_M = (100, 300, 1_000, 3_000, 10_000, 30_000), 600, 3_000
_WAYS = {
    f"Within {_RADIUS_M // 1000} km of both ends": "#c8553d",
    "Door to door": "#555555",
    f"A walk of up to {WALK_S // 60} minutes": "#2f6db5",
    "One change of cars": "#0b6e4f",
    "Both": "#7a4fa3",
}


def shares(roads: RoadMap, offers: Sequence[Offer], requests: Sequence[Request]) -> list[float]:
    """The share of riders served by each way to search. A radius counts only offers that fit."""
    matcher, by_id, served = Matcher(roads), {offer.id: offer for offer in offers}, []
    matcher.add_many(offers)
    for request in requests:
        one = request.model_copy(update={"limit": 1})
        walker = one.model_copy(update={"max_walk_s": WALK_S})
        fitting = matcher.match(request.model_copy(update={"limit": None})).matches
        found = (
            any(_is_near(by_id[match.offer_id], request) for match in fitting),
            fitting,
            matcher.match(walker).matches,
            matcher.journeys(one).journeys,
            matcher.journeys(walker).journeys,
        )
        served.append([*map(bool, found)])
    return [float(share) for share in np.mean(served, axis=0)]


def _is_near(offer: Offer, request: Request) -> bool:
    ends = np.array([[(p.lat, p.lon) for p in (t.origin, t.destination)] for t in (offer, request)])
    return bool(spans_m(*ends).max() <= _RADIUS_M)


def _plot(path: Path, title: str, rows: dict[int, list[float]]) -> None:
    figure = Figure((7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for way, (label, colour) in reversed([*enumerate(_WAYS.items())]):
        percents = [100 * row[way] for row in rows.values()]
        axes.semilogx([*rows], percents, "o-", color=colour, label=label)
    axes.set(title=title, xlabel="offers", ylabel="% of riders who get a ride", ylim=(0, 100))
    axes.set_xticks([*rows], [f"{size:,}" for size in rows])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shares", description=__doc__)
    parser.add_argument("map", help="an OSM file or a storage")
    parser.add_argument(
        "--files",
        nargs=2,
        type=Path,
        metavar=("OFFERS", "REQUESTS"),
        help="trip files, instead of generated commutes",
    )
    parser.add_argument("--plot", type=Path, help="where to draw the shares")
    options = parser.parse_args()
    roads = RoadMap.open(storage_for(options.map))
    if options.files:
        offers, requests = map(usable_trips, options.files, (Offer, Request))
        if not offers or not requests:
            parser.error("--files needs at least one good offer and one good request")
    else:
        commuters = Commuters(roads)
        offers, requests = commuters.offers(_SIZES[-1]), commuters.requests(_RIDERS)
    sizes, rows = [*(size for size in _SIZES if size < len(offers)), len(offers)], {}
    with Stages() as stages:
        for size in sizes:
            stages(f"Matching among {size:,} offers")
            rows[size] = shares(roads, offers[:size], requests)
    city = str(roads.manifest.get("source", "")).partition(".")[0].title()
    title = f"{len(requests)} {'riders' if options.files else 'generated commuters'} in {city}"
    cells = ([f"{size:,}", *(f"{share:.0%}" for share in row)] for size, row in rows.items())
    print_table(title, ["Offers", *_WAYS], cells)
    if options.plot:
        _plot(options.plot, title, rows)


if __name__ == "__main__":
    main()
