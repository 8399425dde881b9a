"""Divides a map's transit nodes into *regions*, by halving them into groups that lie together.

Region 1 is the whole map, and region r has the halves 2r and 2r + 1.

Most of a key's allowance is the way between its anchors, so one allowance bounds a whole page
badly. Take from it the time from its first anchor to the *centre* of the destinations' region, and
that from the centre of the origins' region to its second anchor. What is left, its *surplus*, is
nearly the same for all of the page.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ridematch.maps.road_map import RoadMap
from ridematch.packed.layout import DESTINATION, ORIGIN
from ridematch.routing.network import BACKWARD_TIME, FORWARD_TIME, HEAD, UNREACHABLE, WEIGHT, Arcs
from ridematch.runtime.jit import IntArray, LongArray, ShortArray, kernel, step, wide
from ridematch.runtime.structs import Rows, Struct, new_rows
from ridematch_matcher.index.arrays import Branch
from ridematch_matcher.index.detour_keys import allowance_of, anchors_of

# The smallest regions have about four transit nodes. They are SMALLEST up to 2 × SMALLEST.
HALVINGS = 10
SMALLEST = 1 << HALVINGS
# The first is that of trips without anchors.
NOWHERE, WHOLE_MAP = 0, 1
# Only the regions of the first four halvings have centres of their own, so that their times stay in
# the cache. So from this depth on, a branch has the centres of its children.
CENTRED_DEPTH = 8
_CENTRES = 2 << CENTRED_DEPTH // 2
# Those times are rounded down by this many bits, so that a vector instruction takes sixteen.
_COARSE, _LONGEST = 5, 0x7FFF


class Region(Struct):
    """One region: its nodes' range in `Regions.nodes`, and the region whose centre it shares."""

    first: int
    end: int
    centre: int


class Regions(NamedTuple):
    """The regions of one map, and the times that bound an index's branches by them.

    `nodes` has the transit nodes region by region, and `places` is its inverse. `across[end, c]`
    has their times to (for the ORIGIN) or from the centre c, in that order. A node's *home* is the
    first transit node on its way up the hierarchy.
    """

    rows: Rows[Region]
    of_node: IntArray  # the smallest
    nodes: IntArray
    places: IntArray
    across: ShortArray
    homes: ShortArray
    longest_way: int  # from any place to any hub


_known: WeakKeyDictionary[RoadMap, Regions] = WeakKeyDictionary()


def regions_of(roads: RoadMap) -> Regions:
    """A map's regions, which are worked out once."""
    if roads not in _known:
        _known[roads] = _new_regions(roads)
    return _known[roads]


def _new_regions(roads: RoadMap) -> Regions:
    hierarchy, table = roads.hierarchy, roads.hierarchy.from_transit
    groups = [np.arange(0), np.arange(len(table))]
    for region in range(WHOLE_MAP, SMALLEST):
        groups += _halves(table, groups[region])
    nodes = np.concatenate(groups[SMALLEST:]).astype(np.int32)
    places = np.argsort(nodes).astype(np.int32)
    rows, sizes = new_rows(Region, len(groups)), np.array([*map(len, groups)])
    for level in range(HALVINGS + 1):
        own = np.arange(1 << level, 2 << level)
        rows["end"][own] = sizes[own].cumsum()
        rows["centre"][own] = own >> max(level - CENTRED_DEPTH // 2, 0)
    rows["first"][:] = rows["end"] - sizes
    of_node = np.repeat(np.arange(SMALLEST, 2 * SMALLEST, dtype=np.int32), sizes[SMALLEST:])[places]

    across = np.zeros((2, _CENTRES, len(table)), np.int32)
    for region in np.flatnonzero(sizes[:_CENTRES]).tolist():
        group = groups[region]
        sample = group[:: len(group) // 64 + 1]
        centre = group[table[np.ix_(sample, group)].sum(0).argmin()]
        across[:, region] = hierarchy.to_transit[centre, nodes], table[centre, nodes]
    coarse = np.where(across >> _COARSE < _LONGEST, across >> _COARSE, 0).astype(np.int16)

    count = len(hierarchy.up.first_out) - 1
    homes = np.zeros(count, np.int16)
    homes[count - len(table) :] = np.arange(len(table))
    climb = _climb(hierarchy.up, np.zeros((count, 2), np.int32), homes, len(table))
    longest = max((row.max(where=row < UNREACHABLE, initial=0) for row in table), default=0)
    times = roads.roads.roads[:, [FORWARD_TIME, BACKWARD_TIME]]
    road = times.max(where=times < UNREACHABLE, initial=0)
    return Regions(rows, of_node, nodes, places, coarse, homes, int(road) + climb + int(longest))


@kernel
def _climb(up: Arcs, climbs: IntArray, homes: ShortArray, transit_count: int) -> int:
    """Fill in the homes. Gives the longest way up that ends at its first transit node, or before.

    Each node's row of `climbs` gets its shortest such way, and its longest.
    """
    longest = 0
    for node in range(len(climbs) - transit_count - 1, -1, -1):
        least, most = UNREACHABLE, 0
        for arc in range(up.first_out[node], up.first_out[node + 1]):
            head, weight = up.arcs[arc, HEAD], up.arcs[arc, WEIGHT]
            most = max(most, min(weight + climbs[head, 1], UNREACHABLE))
            if weight + climbs[head, 0] < least:
                least, homes[node] = weight + climbs[head, 0], homes[head]
        climbs[node, 0], climbs[node, 1], longest = least, most, max(longest, most)
    return longest


def _halves(table: IntArray, nodes: LongArray) -> tuple[LongArray, LongArray]:
    """Halve some nodes, across the line between two of them that lie far apart."""
    if len(nodes) > 2:
        one = table[nodes[table[nodes[0], nodes].argmax()], nodes]
        other = table[nodes[one.argmax()], nodes]
        nodes = nodes[np.argsort(one - other, kind="stable")]
    return nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]


@step
def surplus_of(regions: Regions, branch: Branch, key: int) -> int:
    """A key's surplus in a branch."""
    surplus = allowance_of(key)
    if branch.origins != NOWHERE:
        origin, destination = anchors_of(key)
        start, end = regions.rows[branch.origins], regions.rows[branch.destinations]
        surplus -= regions.across[ORIGIN, end.centre, regions.places[origin]] << _COARSE
        surplus -= regions.across[DESTINATION, start.centre, regions.places[destination]] << _COARSE
    return surplus


@step
def least_across(regions: Regions, times: ShortArray, branch: Branch, end: int) -> int:
    """One end's part of a branch's bound. Both parts less its surplus bound the branch.

    It is the least, over that end's region, of the query's time less the time to the other region's
    centre. `times` are as `find_nearest` has ordered them.
    """
    own = regions.rows[branch.destinations if end else branch.origins]
    other = regions.rows[branch.origins if end else branch.destinations]
    ours, across = times[end, own.first : own.end], regions.across[end, other.centre, own.first :]
    least = np.int16(_LONGEST)
    for place in range(len(ours)):
        least = min(least, np.int16(ours[place] - across[place]))
    return wide(least) << _COARSE


@step
def find_nearest(
    regions: Regions, times: IntArray, in_order: ShortArray, nearest: IntArray
) -> None:
    """Put a query's times to transit nodes in the regions' order, and find each region's least."""
    for region in range(SMALLEST, 2 * SMALLEST):
        least, own = UNREACHABLE, regions.rows[region]
        for place in range(np.uint32(own.first), np.uint32(own.end)):
            time = times[np.uint32(regions.nodes[place])]
            in_order[place], least = min(time >> _COARSE, _LONGEST), min(least, time)
        nearest[region] = least
    for region in range(SMALLEST - 1, 0, -1):
        nearest[region] = min(nearest[np.uint32(2 * region)], nearest[np.uint32(2 * region + 1)])
