"""Lists the meeting places: the operator's own, and those that are tagged in the OSM file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridematch.routing.sphere import DEGREE
from ridematch.routing.walking.walk_network import OPERATORS, POOLING, STATION
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.graph.streets import BoolArray
from ridematch_preprocess.osm.features import Features
from ridematch_preprocess.places.feature_tags import NAME, Feature

# The precedence of each kind, in the order of their numbers, and what to call one with no name.
_TAGGED = {
    Feature.CAR_POOLING: (POOLING, "Car pooling place"),
    Feature.PARK_AND_RIDE: (POOLING, "Park and ride"),
    Feature.KISS_AND_RIDE: (POOLING, "Kiss and ride"),
    Feature.FUEL: (STATION, "Fuel station"),
    Feature.STATION: (STATION, "Station"),
}
_UNNAMED = "Meeting place"


class OperatorsPlace(NamedTuple):
    """A place of the operator's list. Its name may be empty."""

    name: str
    lat: float
    lon: float


class Listing(NamedTuple):
    """Meeting places in order of precedence. Unless one `is_named`, its `name` is its kind."""

    places: IntArray
    precedence: IntArray
    name: IntArray
    is_named: BoolArray

    def only(self, rows: LongArray) -> "Listing":
        """Select some of the places."""
        return Listing(
            self.places[rows], self.precedence[rows], self.name[rows], self.is_named[rows]
        )


def list_places(
    operators: Sequence[OperatorsPlace], features: Features
) -> tuple[Listing, list[str]]:
    """List the operator's places and then the tagged ones, with all texts that name them."""
    tagged = np.flatnonzero(features.kinds < len(_TAGGED))
    own = features.texts[tagged, NAME]
    order = np.lexsort((own == 0, features.kinds[tagged]))
    tagged, own = tagged[order], own[order]
    kinds, (precedences, labels) = features.kinds[tagged], zip(*_TAGGED.values(), strict=True)
    words = [*features.words, *labels, *(place.name or _UNNAMED for place in operators)]
    degrees = np.reshape([(place.lat, place.lon) for place in operators], (-1, 2))
    listing = Listing(
        np.concatenate([np.rint(degrees * DEGREE).astype(np.int32), features.places[tagged]]),
        np.append(np.full(len(operators), OPERATORS), np.take(precedences, kinds)).astype(np.int32),
        np.append(
            np.arange(len(words) - len(operators), len(words)),
            np.where(own > 0, own, len(features.words) + kinds),
        ).astype(np.int32),
        np.append(np.array([bool(place.name) for place in operators], bool), own > 0),
    )
    return listing, words
