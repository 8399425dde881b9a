"""Lists the *points* at which a rider may be met or get out. They never depend on the offers."""

from typing import NamedTuple

from ridematch.maps.road_map import RoadMap
from ridematch.model import limits
from ridematch.model.inputs import MeetingPlace, Place, Request
from ridematch.packed.clock import tenths
from ridematch.packed.layout import DOOR, ORIGIN
from ridematch.routing.sphere import DEGREE


class Point(NamedTuple):
    """A place to meet, the time between it and the rider's door, and who proposed it."""

    lat: float
    lon: float
    walk: int
    source: int  # as in `PackedPoint`


# The points at each end: the door, then those that the rider lists, then those on foot.
Ends = tuple[list[Point], list[Point]]


def door_of(request: Request, end: int) -> Place:
    """A request's own ORIGIN or DESTINATION."""
    return request.origin if end == ORIGIN else request.destination


def listed_at(request: Request, end: int) -> list[MeetingPlace]:
    """The places that the rider lists at one end."""
    return request.pickups if end == ORIGIN else request.dropoffs


def points_at(roads: RoadMap, request: Request, end: int) -> list[Point]:
    """A request's points at one end: the door, the places listed, and those within the walk."""
    door = door_of(request, end)
    points = [Point(door.lat, door.lon, 0, DOOR)]
    for number, own in enumerate(listed_at(request, end), 1):
        points.append(Point(own.place.lat, own.place.lon, tenths(own.reach_s), DOOR - number))
    if request.max_walk_s:
        walkways = roads.walkways
        near = walkways.near(door, tenths(request.max_walk_s), limits.WALKED_PLACES - 1)
        degrees = (walkways.points[near[:, 0], :2] / DEGREE).tolist()
        points += [
            Point(lat, lon, walk, number)
            for (lat, lon), (number, walk) in zip(degrees, near.tolist(), strict=True)
        ]
    return points


def map_place(roads: RoadMap, point: int) -> Place:
    """Where one of the map's meeting points is."""
    lat, lon = (roads.walkways.points[point, :2] / DEGREE).tolist()
    return Place(lat=lat, lon=lon)


def point_name(roads: RoadMap, request: Request, end: int, source: int) -> str | None:
    """What a point is called: by the map, or by the rider."""
    if source == DOOR:
        return roads.name_of(door_of(request, end))
    if source < DOOR:
        own = listed_at(request, end)[DOOR - source - 1]
        return own.name or roads.name_of(own.place)
    return roads.walkways.name(source)
