"""What a walk and a change of cars cost, beside a plain match of the same riders."""

from collections.abc import Iterator, Sequence

from benchmarks.commuters import WALK_S, Commuters
from benchmarks.speed.report import Figure, ms
from benchmarks.speed.targets import REQUESTS
from benchmarks.speed.traffic import with_city_traffic
from benchmarks.timing import interleaved
from benchmarks.workloads import Workloads, offers, requests
from ridematch import Offer, Request, RoadMap
from ridematch_matcher import Matcher

_SIZES = 1_000, 100_000


def in_a_thin_market(city: RoadMap) -> Iterator[Figure]:
    """Measure with commuters, most of whom lack ten direct rides even among the most offers."""
    commuters = Commuters(city)
    for size in _SIZES:
        stored, asked = commuters.offers(size), commuters.requests(REQUESTS)
        yield from _figures(f"{size:,} commuters", city, stored, asked)
        yield from _figures(
            f"{size:,} commuters in traffic", with_city_traffic(city), stored, asked
        )


def across_the_country(roads: RoadMap, workloads: Workloads) -> Iterator[Figure]:
    for size in _SIZES:
        stored = [*offers(workloads.perturbed(size, seed=1))]
        yield from _figures(
            f"{size:,} between towns",
            roads,
            stored,
            requests(workloads.perturbed(REQUESTS, seed=2)),
        )


def _figures(
    what: str, roads: RoadMap, stored: Sequence[Offer], asked: Sequence[Request]
) -> Iterator[Figure]:
    matcher = Matcher(roads)
    matcher.add_many(stored)
    pairs = [(request, request.model_copy(update={"max_walk_s": WALK_S})) for request in asked]
    times = interleaved(
        {
            "plain": lambda pair: matcher.match(pair[0]),
            "a walk": lambda pair: matcher.match(pair[1]),
            "a journey": lambda pair: matcher.journeys(pair[0]),
            "both": lambda pair: matcher.journeys(pair[1]),
        },
        pairs,
    )
    for name, target in ("a walk", 10), ("a journey", 60), ("both", None):
        detail = f"{ms(times[name])} ÷ {ms(times['plain'])}"
        yield Figure(f"{what}: {name}", times[name] / times["plain"], detail, at_most=target)
