"""Decides whether a car may pass, by access tags, size limits, seasons, one-ways and barriers.

What forbids at some times is obeyed at all times, and what permits only at some times is not used.
But a way or a node that is closed only at some times still serves the places that depend on it.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import cache, partial

from ridematch_preprocess.car.conditions import TagValues, read
from ridematch_preprocess.car.hours import is_always
from ridematch_preprocess.car.measures import QUANTITIES, parse_measure, size_of
from ridematch_preprocess.car.modes import (
    CAR_MODES,
    OTHER_MODES,
    PURPOSES,
    directed,
    keys_for_cars,
)
from ridematch_preprocess.car.profile import Vehicle


class Access(IntEnum):
    """Whether a car may pass. RESTRICTED serves only trips that start or end there."""

    CLOSED = 0
    RESTRICTED = 1
    OPEN = 2


SIZE_KEYS = {f"max{quantity}": quantity for quantity in QUANTITIES}

_VALUES = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public"), Access.OPEN),
    **dict.fromkeys(CAR_MODES, Access.OPEN),
    **dict.fromkeys((*PURPOSES, "restricted", "discouraged", "variable"), Access.RESTRICTED),
    **dict.fromkeys((*OTHER_MODES, "no", "use_sidepath", "dismount"), Access.CLOSED),
}
_FORWARD_ONLY, _BACKWARD_ONLY, _BOTH_WAYS = (True, False), (False, True), (True, True)
_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), _FORWARD_ONLY),
    **dict.fromkeys(("-1", "reverse"), _BACKWARD_ONLY),
    **dict.fromkeys(("no", "false", "0", "alternating"), _BOTH_WAYS),
    # Its direction changes with the hour, so neither can be relied on.
    "reversible": (False, False),
}
# Barriers that a car passes unless a tag forbids it. Any other stops it unless a tag allows it.
_FREE_BARRIERS = {"no", "entrance", "cattle_grid", "height_restrictor", "arch", "sally_port"}
_GATES = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate"),
    *("hampshire_gate", "toll_booth", "border_control", "checkpoint", "spikes"),
}


def parse_access(text: str) -> Access | None:
    """Read an access value, or give None if unknown. Of several, the freest counts."""
    lanes = text.lower().replace(",", ";").split("|")
    if len(lanes) > 1 and not all(lanes):
        return None
    values = (value.strip() for lane in lanes for value in lane.split(";"))
    return max((_VALUES[value] for value in values if value in _VALUES), default=None)


@cache
def _access_keys(direction: str, names_cars: bool) -> tuple[str, ...]:
    keys = [key for mode in CAR_MODES for key in (mode, f"access:{mode}")]
    keys += ["access"] * (not names_cars)
    return tuple(form for key in keys for form in directed(key, direction))


def tagged_access(
    tags: Mapping[str, str], vehicle: Vehicle, direction: str = "", *, names_cars: bool = False
) -> TagValues[Access]:
    """Read the access tags. With `names_cars`, the general key `access` does not count."""
    return read(tags, _access_keys(direction, names_cars), parse_access, vehicle)


def cautious(reading: TagValues[Access], implied: Access) -> Access:
    """Give the access that a trip can rely on at any time: `implied`, unless a tag differs."""
    usual = implied if reading.usual is None else reading.usual
    if usual == Access.CLOSED:
        return Access.RESTRICTED if any(reading.local) else usual
    is_free = all(access == Access.OPEN for access in reading.at_times + reading.local)
    return usual if is_free else Access.RESTRICTED


def size_access(tags: Mapping[str, str], vehicle: Vehicle, direction: str = "") -> Access:
    """Hold the car against the legal and the physical size limits of a way or a node."""
    access = Access.OPEN
    for key in {key.partition(":")[0] for key in tags} & SIZE_KEYS.keys():
        fits = partial(_fits, vehicle, SIZE_KEYS[key])
        for keys in (keys_for_cars(key, direction), directed(f"{key}:physical", direction)):
            access = min(access, cautious(read(tags, keys, fits, vehicle), Access.OPEN))
    is_narrow = "width" in tags and not _fits(vehicle, "width", tags["width"])
    return Access.CLOSED if is_narrow else access


def _fits(vehicle: Vehicle, quantity: str, text: str) -> Access:
    limit = parse_measure(text, quantity) or math.inf
    return Access.OPEN if size_of(vehicle, quantity) <= limit else Access.CLOSED


def lane_access(tags: Mapping[str, str], direction: str) -> Access:
    """Give the access by a road's lanes: closed if all are kept for other traffic."""

    def lanes(mode: str) -> str:
        return tags.get(f"{mode}:lanes:{direction}") or tags.get(f"{mode}:lanes", "")

    for mode in (*CAR_MODES, "access"):
        if (text := lanes(mode)) and (access := parse_access(text)) is not None:
            return access
    kept = (lanes("hov") or tags.get("hov", ""), lanes("bus"), lanes("psv"))
    if any(text and set(text.split("|")) <= {"designated", "only"} for text in kept):
        return Access.CLOSED
    return Access.OPEN


def season_access(tags: Mapping[str, str]) -> Access:
    """Give the access to a road or a gate that may be there, or open, only at times."""
    is_frozen = (
        any(tags.get(key, "no") != "no" for key in ("ice_road", "winter_road"))
        or tags.get("surface") in ("ice", "snow", "ice_road", "winter_road")
        or tags.get("seasonal") == "winter"
    )
    if is_frozen:
        return Access.CLOSED
    hours = tags.get("opening_hours")
    is_constant = tags.get("seasonal", "no") == "no" and (hours is None or is_always(hours))
    return Access.OPEN if is_constant else Access.RESTRICTED


def open_directions(tags: Mapping[str, str], vehicle: Vehicle) -> tuple[bool, bool]:
    """Tell whether one-way rules always let a car drive along the way, and against it."""
    usual, at_times, _ = read(tags, keys_for_cars("oneway"), _ONEWAY.get, vehicle)
    is_circle = tags.get("junction") in ("roundabout", "circular")
    implied = _FORWARD_ONLY if is_circle or tags.get("highway") == "motorway" else _BOTH_WAYS
    forward, backward = zip(usual or implied, *at_times, strict=True)
    return all(forward), all(backward)


def node_access(tags: Mapping[str, str], vehicle: Vehicle) -> Access:
    """Give a car's access through a node, such as a barrier."""
    if "barrier" in tags:
        access = min(cautious(tagged_access(tags, vehicle), _implied_by(tags)), season_access(tags))
        is_locked = read(tags, ("locked",), "yes".__eq__, vehicle)
        if is_locked.usual or any(is_locked.at_times):
            access = min(access, Access.RESTRICTED)
        return min(access, size_access(tags, vehicle))
    # The tags of a crossing, a stop or an amenity are about that, and not about the road.
    is_aside = tags.get("highway") in ("crossing", "bus_stop") or "public_transport" in tags
    if is_aside or tags.get("amenity", "parking_entrance") != "parking_entrance":
        return Access.OPEN
    limits = {key: value for key, value in tags.items() if key != "width"}
    return min(cautious(tagged_access(tags, vehicle), Access.OPEN), size_access(limits, vehicle))


def is_gate(tags: Mapping[str, str]) -> bool:
    """Tell whether a car that may pass this node has to stop for it."""
    return tags.get("barrier", "no") not in (*_FREE_BARRIERS, "kerb")


def _implied_by(tags: Mapping[str, str]) -> Access:
    """Give the access through a barrier that has no access tag."""
    if tags.get("bollard") == "rising":
        return Access.RESTRICTED
    if tags["barrier"] == "kerb":
        return Access.CLOSED if tags.get("kerb") == "raised" else Access.OPEN
    return Access.OPEN if tags["barrier"] in _FREE_BARRIERS | _GATES else Access.CLOSED
