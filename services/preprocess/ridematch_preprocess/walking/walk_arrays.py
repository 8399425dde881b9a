"""Builds a map's arrays for walking and for names, once those for cars are built."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.names.name_arrays import names_to_arrays
from ridematch.routing.stored_arrays import RoadArrays, frozen
from ridematch.routing.walking.walk_network import JUNCTION, OPERATORS, network_to_arrays
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.graph.streets import Streets
from ridematch_preprocess.osm.extract import Extract
from ridematch_preprocess.osm.features import Features
from ridematch_preprocess.places.listing import OperatorsPlace, list_places
from ridematch_preprocess.places.name_index import StreetPieces, build_names
from ridematch_preprocess.progress import Progress
from ridematch_preprocess.walking.change_points import choose_changes
from ridematch_preprocess.walking.edges import build_network, order_by_place
from ridematch_preprocess.walking.fragments import without_fragments
from ridematch_preprocess.walking.listed_points import place_listed
from ridematch_preprocess.walking.meeting_points import MeetingSpots, find_roadsides, find_spots
from ridematch_preprocess.walking.paths import find_paths
from ridematch_preprocess.walking.point_names import (
    add_surroundings,
    name_listed,
    street_names,
    way_names,
)


class Surroundings(NamedTuple):
    """What is known of a map besides its roads for cars."""

    extract: Extract
    features: Features
    operators: Sequence[OperatorsPlace]


class OnFoot(NamedTuple):
    """The arrays for walking and names, and how many listed places got no meeting point."""

    arrays: dict[str, NDArray[Any]]
    unplaced: int


def assemble_on_foot(
    surroundings: Surroundings,
    streets: Streets,
    routing: RoadArrays,
    profile: Profile,
    progress: Progress,
) -> OnFoot:
    """Build the walking network with its meeting points, and index the names."""
    extract, features, operators = surroundings
    progress("finding meeting points")
    paths, every = find_paths(extract, features.outlines, streets, profile)
    roadsides = find_roadsides(streets, routing, len(extract.nodes.ids))
    paths, spots = find_spots(paths, every, streets, roadsides, routing.grid)
    paths = without_fragments(paths, spots.node, routing.grid)
    listing, words = list_places(operators, features)
    paths, listed, rows = place_listed(paths, spots, roadsides, routing.grid, listing)
    placed = np.sort(rows[listing.precedence[rows] == OPERATORS])
    spots, row = _merged(spots, listed, rows, paths.places)
    places, points = paths.places.take(spots.node, 0), np.flatnonzero(row >= 0)
    row = row[points]
    precedence = JUNCTION + spots.height.max(initial=0) - spots.height
    precedence[points] = listing.precedence[row]

    progress("indexing names")
    way_name = way_names(extract.ways, words)
    named = every.only(way_name[every.way] > 0)
    pieces = StreetPieces(way_name[named.way], named.start, named.end, paths.places)
    tables = build_names(features, pieces, listing.only(placed), words)
    names = street_names(every, way_name, streets, spots)
    # A station that is called after a street could be anywhere along it.
    is_own = listing.is_named[row] & ~np.isin(listing.name[row], pieces.name)
    name_listed(names, points, listing.name[row], is_own)
    add_surroundings(names, places, tables.named)
    del every, roadsides, named, pieces

    progress("building the walking network")
    network, _ = build_network(paths, spots.node, precedence)
    arrays = names_to_arrays(tables) | network_to_arrays(network)
    arrays |= {"changes": choose_changes(places, spots, precedence), "point_names": frozen(names)}
    return OnFoot(arrays, len(operators) - len(placed))


def _merged(
    spots: MeetingSpots, listed: MeetingSpots, rows: LongArray, places: IntArray
) -> tuple[MeetingSpots, IntArray]:
    """Give one spot for each node in order of place, and its first row of the listing or -1."""
    row = np.full(len(places), -1, np.int32)
    by_row = np.argsort(rows)
    nodes, first = np.unique(listed.node[by_row], return_index=True)
    row[nodes] = rows[by_row[first]]
    is_new = ~np.isin(nodes, spots.node)
    spots = spots.followed_by(listed.only(by_row[first[is_new]]))
    spots = spots.only(order_by_place(places.take(spots.node, 0)))
    return spots, row[spots.node]
