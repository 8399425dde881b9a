"""Problems to plan. The `instances` are such that VROOM can state them too."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.commuters import PEAK, Commuters
from ridematch import Offer, Person, Request, RoadMap

_DAY_S = 86_400
_DRIVER = {"seats": 3, "max_detour_s": 900, "max_wait_s": _DAY_S}
_RIDER = {"max_delay_s": _DAY_S, "flex_s": 600}


class Instance(NamedTuple):
    name: str
    offers: list[Offer]
    requests: list[Request]


def instances(roads: RoadMap, seed: int, drivers: int, riders: int) -> Iterator[Instance]:
    """The same commuters with no times, and then with windows of ten minutes either way."""
    commuters = Commuters(roads)
    offers, requests = commuters.offers(drivers, 2 * seed), commuters.requests(riders, 2 * seed + 1)
    for name in "none", "binding":

        def timed(trip: Offer | Request, name: str = name) -> dict[str, object]:
            return {"departure": PEAK + (trip.departure - PEAK) / 2 if name == "binding" else None}

        yield Instance(
            name,
            [offer.model_copy(update=_DRIVER | timed(offer)) for offer in offers],
            [
                request.model_copy(update=_RIDER | timed(request) | {"id": f"rider-{number}"})
                for number, request in enumerate(requests)
            ],
        )


def people_of(commuters: Commuters, count: int) -> list[Person]:
    """Make commuters to plan for. Four in five have a car, and allow ten minutes of detours."""
    car = {"seats": 3, "max_detour_s": 600, "stop_s": 60, "max_wait_s": 120}
    return [
        Person(
            id=str(number), **request.model_dump(exclude_unset=True), **car if number % 5 else {}
        )
        for number, request in enumerate(commuters.requests(count))
    ]
