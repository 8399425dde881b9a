"""Tells by its tags whether a way or a multipolygon is a coast, a lake or a river."""

from functools import lru_cache

from ridematch_preprocess.osm.outlines import UNDRAWN, WantedOutlines
from ridematch_preprocess.osm.tags import Selection, Tags

# A LAKE is any area of water, such as a river between its banks.
COAST, LAKE, RIVER = range(3)


@lru_cache(maxsize=1 << 16)
def water_kind(listed: Tags) -> int:
    """Give COAST, LAKE or RIVER, or else UNDRAWN."""
    tags = dict(listed)
    if tags.get("natural") == "coastline":
        return COAST
    if tags.get("tunnel", "no") != "no":
        return UNDRAWN
    if tags.get("natural") == "water" or tags.get("waterway") in ("riverbank", "dock"):
        return LAKE
    return RIVER if tags.get("waterway") in ("river", "canal") else UNDRAWN


# This selects relations. Ways are selected together with features, by the same keys.
WANTED_WATER = WantedOutlines(
    Selection(frozenset({"natural", "waterway"}), {"type", "tunnel"}.__contains__), water_kind
)
