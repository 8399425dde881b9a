"""What a way, a node and a restriction mean to a car, given their tags."""

from collections.abc import Mapping
from typing import NamedTuple

from ridematch.roads.snapping import KINDS
from ridematch_preprocess.car.access import (
    CAR_MODES,
    DIRECTIONS,
    Access,
    barrier_access,
    is_gate,
    open_directions,
    tagged_access,
)
from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.car.speeds import ZONE_KEYS, parse_duration_s, speed_kmh
from ridematch_preprocess.osm.blocks import Selection
from ridematch_preprocess.osm.extract import Wanted

_ACCESS_KEYS = {"access", *CAR_MODES}
_WAY_KEYS = {
    *("oneway", "junction", "area", "service", "tunnel", "motorroad", "impassable", "status"),
    *("maxspeed", "surface", "tracktype", "smoothness", "duration", "ferry", "foot", "bicycle"),
    *("disused", "abandoned", *_ACCESS_KEYS),
}
_NODE_KEYS = {"locked", "kerb", "bollard", "direction", "traffic_signals:direction", *_ACCESS_KEYS}
_RESTRICTION_KEYS = (*(f"restriction:{mode}" for mode in CAR_MODES), "restriction")

WANTED = Wanted(
    ways=Selection(
        frozenset({"highway", "route"}),
        lambda key: key.partition(":")[0] in _WAY_KEYS or key.startswith(ZONE_KEYS),
    ),
    nodes=Selection(frozenset({"highway", "barrier"}), _NODE_KEYS.__contains__),
    relations=Selection(frozenset(_RESTRICTION_KEYS), {"type", "except"}.__contains__),
)

# Not meant for through traffic, even with no access tag.
_RESTRICTED_SERVICES = ("parking_aisle", "driveway", "drive-through", "parking")


class WayRule(NamedTuple):
    """How cars use a way. A `duration_s` above 0 stands for the whole way, in place of speeds."""

    forward: Access = Access.CLOSED
    backward: Access = Access.CLOSED
    forward_kmh: float = 0
    backward_kmh: float = 0
    duration_s: float = 0
    kind: int = 0
    no_stopping: bool = False


class NodeRule(NamedTuple):
    """Whether cars pass a node, and the seconds lost along and against its way."""

    access: Access
    forward_s: float
    backward_s: float


def way_rule(tags: Mapping[str, str], profile: Profile) -> WayRule:
    """Apply the profile to a way."""
    is_ferry = tags.get("route") in ("ferry", "shuttle_train")
    usual, implied = _ferry(tags, profile) if is_ferry else _road(tags, profile)
    if not usual or _is_out_of_use(tags):
        return WayRule()
    accesses, speeds = [], []
    for direction, is_open in zip(DIRECTIONS, open_directions(tags), strict=True):
        speed = usual if is_ferry else speed_kmh(tags, direction, usual, profile)
        access = tagged_access(tags, direction)
        if access is None or (implied == Access.CLOSED and not _names_cars(tags, direction)):
            access = implied
        elif is_ferry and access == Access.RESTRICTED and "private" not in tags.values():
            access = Access.OPEN  # Whoever boards is a customer.
        accesses.append(access if is_open and speed else Access.CLOSED)
        speeds.append(speed)

    highway = "ferry" if is_ferry else tags["highway"].removesuffix("_link")
    kind = highway if highway in KINDS else "service" if highway == "track" else "street"
    return WayRule(
        accesses[0],
        accesses[1],
        speeds[0],
        speeds[1],
        duration_s=parse_duration_s(tags.get("duration", "")) if is_ferry else 0,
        kind=KINDS.index(kind),
        no_stopping=highway in ("motorway", "ferry")
        or tags.get("motorroad") == "yes"
        or tags.get("tunnel", "no") not in ("no", "building_passage"),
    )


def _names_cars(tags: Mapping[str, str], direction: str) -> bool:
    return tagged_access(tags, direction, CAR_MODES) is not None


def _road(tags: Mapping[str, str], profile: Profile) -> tuple[float, Access]:
    """A road's usual speed, and its access where no tag gives one."""
    highway, service = tags.get("highway", ""), tags.get("service")
    if highway == "track" and highway not in profile.speeds:
        is_open = tagged_access(tags, modes=("access",)) == Access.OPEN
        return profile.other_speeds.track, Access.OPEN if is_open else Access.CLOSED
    if highway == "pedestrian" and highway not in profile.speeds:
        return profile.other_speeds.pedestrian, Access.CLOSED
    access = Access.RESTRICTED if service in _RESTRICTED_SERVICES else Access.OPEN
    return profile.speeds.get(
        highway, 0
    ), Access.CLOSED if service == "emergency_access" else access


def _ferry(tags: Mapping[str, str], profile: Profile) -> tuple[float, Access]:
    """A ferry that names only walkers or cyclists, or continues a path, takes no cars."""
    continues = tags.get("ferry", "yes")
    for_cars = continues in profile.speeds or (
        continues == "yes" and "foot" not in tags and "bicycle" not in tags
    )
    return profile.other_speeds.ferry, Access.OPEN if for_cars else Access.CLOSED


def _is_out_of_use(tags: Mapping[str, str]) -> bool:
    """A road that is being built has `highway=construction`; a `construction` tag says nothing."""
    flags = ("area", "impassable", "disused", "abandoned")
    return any(tags.get(key) == "yes" for key in flags) or tags.get("status") == "impassable"


def node_rule(tags: Mapping[str, str], profile: Profile) -> NodeRule:
    """Apply the profile to a node."""
    delays = profile.delays
    barrier = delays.toll_booth if tags.get("barrier") == "toll_booth" else delays.gate
    signs = {"traffic_signals": delays.traffic_signals, "stop": delays.stop}
    sign = (signs | {"give_way": delays.give_way}).get(tags.get("highway", ""), 0)
    faces = tags.get("traffic_signals:direction") or tags.get("direction")
    both = barrier * is_gate(tags)
    return NodeRule(
        barrier_access(tags),
        both + sign * (faces != "backward"),
        both + sign * (faces != "forward"),
    )


def restriction_value(tags: Mapping[str, str]) -> str | None:
    """What a relation asks of cars, such as `no_left_turn`, or None if it does not bind them."""
    exempt = {mode.strip() for mode in tags.get("except", "").replace(",", ";").split(";")}
    subject = tags.get("type", "restriction").partition(":")
    if subject[0] != "restriction" or subject[2] not in ("", *CAR_MODES) or exempt & {*CAR_MODES}:
        return None
    value = next(tags[key] for key in _RESTRICTION_KEYS if key in tags).strip()
    # A ban on turning at a red light only makes the driver wait.
    return None if value.endswith("_on_red") or value in ("none", "give_way", "stop") else value
