"""Which water a way or a multipolygon is, by its tags."""

from functools import lru_cache

from ridematch_preprocess.osm.outlines import UNDRAWN, WantedOutlines
from ridematch_preprocess.osm.tags import Selection, Tags

# A LAKE is any area of water, such as a river between its banks.
COAST, LAKE, RIVER = range(3)


@lru_cache(maxsize=1 << 16)
def kind_of(listed: Tags) -> int:
    """One of the three kinds, or UNDRAWN."""
    tags = dict(listed)
    if tags.get("natural") == "coastline":
        return COAST
    if tags.get("tunnel", "no") != "no":
        return UNDRAWN
    if tags.get("natural") == "water" or tags.get("waterway") in ("riverbank", "dock"):
        return LAKE
    return RIVER if tags.get("waterway") in ("river", "canal") else UNDRAWN


# This selects relations. A way is seen only with the keys that `places/tagged.py` selects.
WANTED_WATER = WantedOutlines(
    Selection(frozenset({"natural", "waterway"}), {"type", "tunnel"}.__contains__), kind_of
)
