"""Makes the demo's drivers, and finds a match that a search by distance would have missed."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ridematch import Match, Offer, Place, Repeat, Request, Result, RoadMap, Route
from ridematch.model.errors import InvalidInputError, MapError
from ridematch.model.fields import WEEKDAY_NAMES
from ridematch.routing.sphere import DEGREE, METRES_PER_UNIT
from ridematch_cli.client import GatewayClient
from ridematch_cli.console import counted, table

DRIVERS = 1_000
_RIDERS_TRIED = 200
_MATCHES_SHOWN = 5
_COST_PER_HOUR = 12.0
# Keeps a detour of a few seconds from making a few metres look like a story.
_SMALL_DETOUR_S = 120


class Story(NamedTuple):
    """The demo's example: a rider's matches, and one whose route stays `gap_m` from the pickup."""

    result: Result
    match: Match
    route: Route
    gap_m: float


def drivers(roads: RoadMap) -> dict[str, Offer]:
    """Make random offers. Every other one leaves daily at its own time; the rest fit any time."""
    chance = random.Random(1)
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    daily = Repeat(weekdays=list(WEEKDAY_NAMES), timezone="UTC")
    offers = {}
    for number, (origin, destination) in enumerate(random_pairs(roads, DRIVERS, seed=1), 1):
        times: dict[str, Any] = {}
        if number % 2 == 0:
            departure = midnight + timedelta(minutes=5 * chance.randrange(24 * 12))
            times = {"departure": departure, "flex_s": 1_800, "repeat": daily}
        offers[f"driver-{number}"] = Offer(
            id=f"driver-{number}",
            origin=origin,
            destination=destination,
            seats=chance.randint(1, 4),
            cost_per_hour=_COST_PER_HOUR,
            **times,
        )
    return offers


def find(client: GatewayClient, roads: RoadMap, offers: dict[str, Offer]) -> Story:
    """Match random riders through the cluster, and keep the farthest pickup for its detour."""
    stories = []
    for origin, destination in random_pairs(roads, _RIDERS_TRIED, seed=2):
        request = Request(origin=origin, destination=destination, limit=_MATCHES_SHOWN)
        with suppress(InvalidInputError):  # On a tiny map, both ends may be one place.
            body = request.model_dump(mode="json", exclude_unset=True)
            result = Result.model_validate(client.call("POST", "/v1/matches", json=body))
            for match in result.matches:
                offer = offers[match.offer_id]
                route = roads.route(offer.origin, offer.destination or result.destination)
                stories.append(Story(result, match, route, gap_m(result.origin, route)))
    if not stories:
        raise MapError("no rider fits any driver: this map has too few connected roads")
    return max(stories, key=lambda story: story.gap_m / (story.match.detour_s + _SMALL_DETOUR_S))


def tell(story: Story, offers: int) -> str:
    """Describe the example in a few lines for the terminal."""
    result, match = story.result, story.match
    rows = (
        (
            rank,
            fit.offer_id,
            in_minutes(fit.detour_s),
            f"{fit.detour_factor:.0%}",
            f"{fit.price:.2f}",
        )
        for rank, fit in enumerate(result.matches, 1)
    )
    gap = f"{story.gap_m / 1000:.1f} km" if story.gap_m >= 1000 else f"{story.gap_m:.0f} m"
    return "\n".join(
        (
            f"A rider asks to go from {_where(result.origin)} to {_where(result.destination)},"
            f" a ride of {in_minutes(result.ride_s)}.",
            f"The best matches among {counted(offers, 'random offer')}:",
            "",
            table(("rank", "offer", "detour", "of the ride", "price"), rows, right={0, 2, 3, 4}),
            "",
            f"The direct route of {match.offer_id} never comes within {gap} of the pickup.",
            f"Yet taking the rider adds only {in_minutes(match.detour_s)}"
            f" to a drive of {in_minutes(story.route.duration_s)}.",
        )
    )


def gap_m(place: Place, route: Route) -> float:
    """Measure how near a route comes to a place, on a plane that touches the earth there."""
    degrees = np.array(route.geometry.coordinates) - (place.lon, place.lat)
    degrees[:, 0] = ((degrees[:, 0] + 180) % 360 - 180) * math.cos(math.radians(place.lat))
    starts, steps = degrees, np.diff(degrees, axis=0, append=degrees[-1:])
    lengths = np.maximum((steps**2).sum(axis=1), np.finfo(float).tiny)
    along = np.clip(-(starts * steps).sum(axis=1) / lengths, 0, 1)
    return float(np.hypot(*(starts + along[:, None] * steps).T).min() * DEGREE * METRES_PER_UNIT)


def random_pairs(roads: RoadMap, count: int, seed: int) -> Iterator[tuple[Place, Place]]:
    """Draw random pairs of an origin and a destination."""
    places = roads.random_places(2 * count, seed)
    return zip(places[::2], places[1::2], strict=True)


def _where(place: Place) -> str:
    return f"{place.lat:.4f},{place.lon:.4f}"


def in_minutes(seconds: float) -> str:
    """Write a duration as minutes and seconds."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
