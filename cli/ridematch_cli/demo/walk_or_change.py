"""Finds riders for the demo who get a ride only by walking or by changing cars."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ridematch import JourneyResult, Match, Place, RoadMap
from ridematch.model.errors import InvalidInputError
from ridematch_cli.client import GatewayClient
from ridematch_cli.demo.far_pickup import in_minutes, random_pairs

_RIDERS_TRIED = 200
# What each way asks for, and how many rides it takes.
_WAYS = {"a short walk": ({"max_walk_s": 600}, 1), "a change of cars": ({}, 2)}


def tell(client: GatewayClient, roads: RoadMap) -> str:
    """Describe one rider who walks and one who changes cars, if this map has them."""
    if roads.is_old:
        return "Preprocess this map again, and riders can walk to a car or change cars."
    told: dict[str, str] = {}
    for origin, destination, body in _without_a_ride(client, roads):
        for way, (fields, count) in _WAYS.items():
            if way not in told and (rides := _best(client, body | fields, count)):
                lines = [
                    f"A rider from {_where(roads, origin)} to {_where(roads, destination)}",
                    f"has no ride from their door. With {way} they get one:",
                ]
                told[way] = "\n".join([*lines, *(step for ride in rides for step in _steps(ride))])
                break
        if len(told) == len(_WAYS):
            break
    return "\n\n".join(told[way] for way in _WAYS if way in told)


def _without_a_ride(
    client: GatewayClient, roads: RoadMap
) -> Iterator[tuple[Place, Place, dict[str, Any]]]:
    for origin, destination in random_pairs(roads, _RIDERS_TRIED, seed=3):
        body = {"origin": dict(origin), "destination": dict(destination), "limit": 1}
        with suppress(InvalidInputError):  # On a tiny map, both ends may be one place.
            if not client.call("POST", "/v1/matches", json=body)["matches"]:
                yield origin, destination, body


def _best(client: GatewayClient, body: dict[str, Any], rides: int) -> list[Match]:
    """Return the rides of a request's best journey, if it has exactly so many."""
    found = JourneyResult.model_validate(client.call("POST", "/v1/journeys", json=body)).journeys
    return found[0].rides if found and len(found[0].rides) == rides else []


def _where(roads: RoadMap, door: Place) -> str:
    found = roads.place_at(door)
    return f"{found.name} in {found.town}" if found.town not in (None, found.name) else found.name


def _steps(ride: Match) -> Iterator[str]:
    if ride.walk_to_s:
        yield f"  walk {in_minutes(ride.walk_to_s)} to {ride.pickup_name}"
    loss = in_minutes(ride.detour_s)
    yield f"  ride to {ride.dropoff_name} with {ride.offer_id}, who loses {loss}"
    if ride.walk_from_s:
        yield f"  walk {in_minutes(ride.walk_from_s)} to the door"
