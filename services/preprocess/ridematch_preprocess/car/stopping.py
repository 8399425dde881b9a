"""Finds the roads on which a car cannot stop or a person cannot stand."""

from collections.abc import Mapping

# How much farther away a road counts for snapping: where nobody can be met, and where tags only
# hint at that. The second yields to a street beside or beneath it, but to none further off.
NO_STOPPING_M, _DOUBTFUL_M = 1000, 30

_BAN_KEYS = ("parking:{}:restriction", "parking:lane:{}", "parking:condition:{}")
STOPPING_KEYS = {
    *("motorroad", "expressway", "tunnel", "bridge", "layer"),
    *(key.format(side) for key in _BAN_KEYS for side in ("both", "left", "right")),
}


def penalty_m(tags: Mapping[str, str], is_one_way: bool, kmh: float) -> int:
    """Give how many metres farther away than it is a road counts for snapping."""
    highway = tags["highway"]
    is_dual_trunk = highway == "trunk" and is_one_way
    # On a lesser road this often means only that its pavement is mapped apart.
    bans_walking = tags.get("foot") == "no"
    if (
        highway == "motorway"
        or highway.endswith("_link")
        or "yes" in (tags.get("motorroad"), tags.get("expressway"))
        or tags.get("junction") == "roundabout"
        or tags.get("tunnel", "no") not in ("no", "building_passage")
        or tags.get("bridge", "no") != "no"
        or (highway == "trunk" and bans_walking)
        or (is_dual_trunk and "maxspeed" in tags and kmh >= 70)
        or all(_bans_stopping(tags, side) for side in ("left", "right"))
    ):
        return NO_STOPPING_M
    return _DOUBTFUL_M if is_dual_trunk or bans_walking or tags.get("layer", "0") != "0" else 0


def _bans_stopping(tags: Mapping[str, str], side: str) -> bool:
    values = (tags.get(key.format(side)) or tags.get(key.format("both")) for key in _BAN_KEYS)
    return "no_stopping" in values
