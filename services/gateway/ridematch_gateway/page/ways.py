"""The lines of a rider's own way: the walk to the car, each ride, and the walk from it."""

from typing import Annotated

from pydantic import BaseModel, Field

from ridematch.maps.road_map import RoadMap
from ridematch.model import limits
from ridematch.model.fields import Number
from ridematch.model.inputs import Input, Place
from ridematch.model.results import Route
from ridematch.packed.clock import tenths
from ridematch.routing.sphere import DEGREE, metres_between

# More meeting points than any search chooses from.
_MOST_POINTS = 256
_Walk = Annotated[Number, Field(ge=0, le=limits.MAX_WALK_S)]


class Itinerary(Input):
    """A rider's doors, and their `stops`: the pickup, any change of cars, and the drop-off."""

    origin: Place
    destination: Place
    stops: Annotated[list[Place], Field(min_length=2, max_length=3)]
    walk_to_s: _Walk = 0
    walk_from_s: _Walk = 0


class Ways(BaseModel):
    """A ride is the fastest way between its stops. A walk runs from its door to its stop."""

    walk_to: Route | None
    rides: list[Route]
    walk_from: Route | None


def ways_of(roads: RoadMap, itinerary: Itinerary) -> Ways:
    stops = itinerary.stops
    return Ways(
        walk_to=_walk(roads, itinerary.origin, stops[0], itinerary.walk_to_s),
        rides=list(map(roads.route, stops, stops[1:])),
        walk_from=_walk(roads, itinerary.destination, stops[-1], itinerary.walk_from_s),
    )


def _walk(roads: RoadMap, door: Place, stop: Place, walk_s: float) -> Route | None:
    """The walk to that meeting point within `walk_s` of the door which lies nearest the stop."""
    if not walk_s or roads.walkways is None:
        return None
    points = roads.walkways.near(door, tenths(walk_s) + 1, _MOST_POINTS)[:, 0]
    if not len(points):
        return None
    lat, lon = roads.walkways.points[points, :2].T
    nearest = metres_between(stop.lat * DEGREE, stop.lon * DEGREE, lat, lon).argmin()
    return roads.walkways.walk(door, int(points[nearest]))
