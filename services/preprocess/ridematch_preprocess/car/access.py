"""Who may pass: access tags, one-ways and barriers."""

from collections.abc import Mapping
from enum import IntEnum


class Access(IntEnum):
    """RESTRICTED serves only trips that start or end there."""

    CLOSED = 0
    RESTRICTED = 1
    OPEN = 2


# The modes that a car belongs to, most specific first.
CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
DIRECTIONS = ("forward", "backward")

_VALUES = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public"), Access.OPEN),
    **dict.fromkeys(
        ("destination", "private", "customers", "customer", "delivery", "residents", "permit"),
        Access.RESTRICTED,
    ),
    **dict.fromkeys(("restricted", "discouraged", "employees", "visitors"), Access.RESTRICTED),
    **dict.fromkeys(("no", "agricultural", "forestry", "emergency", "military"), Access.CLOSED),
    **dict.fromkeys(("psv", "bus", "taxi", "hgv", "foot", "bicycle"), Access.CLOSED),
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


def tagged_access(
    tags: Mapping[str, str], direction: str = "", modes: tuple[str, ...] = (*CAR_MODES, "access")
) -> Access | None:
    """What the most specific tag with a known value says. Of a list, the freest value counts."""
    for mode in modes:
        for key in (f"{mode}:{direction}", mode):
            values = (value.strip().lower() for value in tags.get(key, "").split(";"))
            if known := [_VALUES[value] for value in values if value in _VALUES]:
                return max(known)
    return None


def open_directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether one-way rules let a car drive along the way, and against it."""
    for key in (*(f"oneway:{mode}" for mode in CAR_MODES), "oneway"):
        if (value := tags.get(key, "").strip().lower()) in _ONEWAY:
            return _ONEWAY[value]
    implied = tags.get("highway") == "motorway" or tags.get("junction") in (
        "roundabout",
        "circular",
    )
    return _FORWARD_ONLY if implied else _BOTH_WAYS


def barrier_access(tags: Mapping[str, str]) -> Access:
    """Whether a car may pass a node."""
    if "barrier" not in tags:
        return Access.OPEN
    access = tagged_access(tags)
    if tags.get("locked") == "yes" and access != Access.CLOSED:
        return Access.RESTRICTED
    if access is not None:
        return access
    if tags.get("bollard") == "rising":
        return Access.RESTRICTED
    return Access.OPEN if _is_passable(tags) else Access.CLOSED


def is_gate(tags: Mapping[str, str]) -> bool:
    """Whether a car that may pass this node has to stop for it."""
    return tags.get("barrier", "no") not in (*_FREE_BARRIERS, "kerb")


def _is_passable(tags: Mapping[str, str]) -> bool:
    if tags["barrier"] == "kerb":
        return tags.get("kerb") != "raised"
    return tags["barrier"] in _FREE_BARRIERS or tags["barrier"] in _GATES
