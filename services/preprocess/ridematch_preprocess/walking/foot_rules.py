"""Decides by their tags which ways and nodes a person on foot may pass."""

from collections.abc import Mapping
from enum import IntEnum

from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.car.rules import WANTED
from ridematch_preprocess.car.speeds import parse_limit

_SIDEWALK_KEYS = ("sidewalk", "sidewalk:both", "sidewalk:left", "sidewalk:right")
_WAY_KEYS = {*_SIDEWALK_KEYS, "indoor", "sac_scale"}

# What cars need to be read, and the further tags that walking and names do.
WANTED_ON_FOOT = WANTED._replace(
    ways=WANTED.ways._replace(
        matters=lambda key: key in _WAY_KEYS or WANTED.ways.matters(key), texts=("name", "ref")
    ),
    nodes=WANTED.nodes._replace(matters=lambda key: key == "foot" or WANTED.nodes.matters(key)),
)

_MAIN_ROADS = {"trunk", "primary", "secondary", "tertiary"}
_WALKED = {
    *(*_MAIN_ROADS, "unclassified", "residential", "living_street", "service", "road", "track"),
    *("footway", "path", "steps", "pedestrian", "cycleway", "bridleway", "corridor"),
    *("platform", "elevator", "crossing"),
}
_WALKED_IF_TAGGED = {"busway", "bus_guideway"}
_ALLOWING = {"yes", "designated", "permissive", "official", "public", "destination", "customers"}
_FORBIDDING = {
    *("no", "private", "use_sidepath", "permit", "military", "delivery", "emergency"),
    *("agricultural", "forestry", "residents", "employees"),
}
_EASY_GRADES = ("hiking", "mountain_hiking", "strolling")
# Barriers that stop a person unless a tag lets them through. Any other lets them, unless one
# forbids it.
_CLOSED_BARRIERS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch", "guard_rail"}
# Barriers against cars, which a person walks round whatever their `access`.
_CAR_BARRIERS = {"bollard", "block", "lift_gate", "chain", "kerb", "cattle_grid", "bus_trap"}
_TOWN_KMH = 50


class FootAccess(IntEnum):
    """What a way is to a walker.

    A walk may start on a LEVEL way, but only pass along one that is APART from the ground. Its
    first step never crosses a BUSY road or a MOTORWAY, and it never crosses the second at all.
    """

    CLOSED = 0
    BUSY = 1
    MOTORWAY = 2
    APART = 3
    LEVEL = 4


def foot_access(tags: Mapping[str, str], profile: Profile) -> FootAccess:
    """Tell whether a way is walked, or else is an obstacle. One-ways bind no walker."""
    highway = tags.get("highway", "")
    is_level = (
        tags.get("bridge", "no") == "no"
        and tags.get("tunnel", "no") in ("no", "building_passage")
        and tags.get("indoor", "no") == "no"
        and highway != "corridor"
    )
    road = highway.removesuffix("_link")
    is_motor_road = road == "motorway" or tags.get("motorroad") == "yes"
    if not is_motor_road and _is_walked(tags, road, profile):
        return FootAccess.LEVEL if is_level else FootAccess.APART
    if not is_level:
        return FootAccess.CLOSED
    if highway == "motorway":
        return FootAccess.MOTORWAY
    is_busy = is_motor_road or (road in _MAIN_ROADS and tags.get("foot") != "use_sidepath")
    return FootAccess.BUSY if is_busy else FootAccess.CLOSED


def _is_walked(tags: Mapping[str, str], road: str, profile: Profile) -> bool:
    is_unusable = (
        tags.get("route") in ("ferry", "shuttle_train")
        or "yes" in (tags.get("impassable"), tags.get("abandoned"))
        or tags.get("sac_scale", "hiking") not in _EASY_GRADES
    )
    if is_unusable or (road not in _WALKED and road not in _WALKED_IF_TAGGED):
        return False
    if (allowed := _says(tags.get("foot"))) is not None:
        return allowed
    if _says(tags.get("access")) is False:
        return False
    sidewalks = {tags[key] for key in _SIDEWALK_KEYS if key in tags}
    if sidewalks & {"yes", "both", "left", "right"}:
        return True
    if road == "trunk":
        return not sidewalks and not _is_fast_carriageway(tags, profile)
    return road in _WALKED and tags.get("expressway") != "yes"


def _is_fast_carriageway(tags: Mapping[str, str], profile: Profile) -> bool:
    """Tell whether a trunk road is half of a divided one, and no town's street."""
    is_divided = tags.get("oneway", "no") != "no" and "junction" not in tags
    limit = parse_limit(tags.get("maxspeed", ""), profile)
    return tags.get("expressway") == "yes" or (is_divided and (not limit or limit > _TOWN_KMH))


def is_passable(tags: Mapping[str, str]) -> bool:
    """Tell whether a person may pass a node. Only a barrier's tags can forbid it."""
    if (barrier := tags.get("barrier", "no")) == "no":
        return True
    if (allowed := _says(tags.get("foot"))) is not None:
        return allowed
    if barrier in _CAR_BARRIERS:
        return True
    if tags.get("locked") == "yes":
        return False
    allowed = _says(tags.get("access"))
    return barrier not in _CLOSED_BARRIERS if allowed is None else allowed


def _says(text: str | None) -> bool | None:
    """Tell whether an access value lets the public walk. Of a list, the freest counts."""
    values = {value.strip() for value in (text or "").lower().split(";")}
    return True if values & _ALLOWING else False if values & _FORBIDDING else None
