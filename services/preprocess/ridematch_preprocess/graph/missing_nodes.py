"""Warns when a file lacks so many nodes that much of its road network is lost."""

import numpy as np

from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.car.rules import way_rule
from ridematch_preprocess.osm.extract import MISSING, Extract

# An extract that is cut along its border loses less than this.
_WARNED_SHARE = 0.1


def missing_node_warnings(extract: Extract, profile: Profile) -> tuple[str, ...]:
    """Give a sentence for the user, if many segments of roads have lost an end."""
    ways, nodes = extract.ways, extract.nodes
    is_missing = nodes.lat == MISSING
    if not is_missing.any():
        return ()
    rules = (way_rule(dict(tags), profile) for tags in ways.tags)
    drivable = np.array([bool(rule.forward or rule.backward) for rule in rules])[ways.kinds]
    way = np.repeat(np.arange(len(ways.ids), dtype=np.int32), ways.sizes)
    pieces = (way[:-1] == way[1:]) & drivable[way[1:]]
    lacks = is_missing[ways.nodes]
    share = (pieces & (lacks[:-1] | lacks[1:])).sum() / max(pieces.sum(), 1)
    if share < _WARNED_SHARE:
        return ()
    return (
        f"about {share:.0%} of the roads are missing, because the file lacks {is_missing.sum():,}"
        " of the nodes that its ways name: download it again, or cut it with complete ways",
    )
