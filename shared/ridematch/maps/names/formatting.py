"""Writes the names of addresses, of meeting points, and of points that have no name."""

from functools import lru_cache

from ridematch.maps.names.name_arrays import Texts
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sphere import DEGREE
from ridematch.runtime.jit import IntArray

# Columns of a map's `point_names`: the form of a name, and the texts that go into it.
FORM, FIRST, SECOND, SECOND_NUMBER = 0, 1, 2, 3
# The forms. The last is for a name that stands for a whole street or town, or is missing.
OWN, CROSSING, BESIDE, VAGUE = range(4)

# Streets with one of these words are English or French, where the number comes first.
_NUMBER_FIRST = frozenset(
    (
        *("street", "road", "avenue", "lane", "drive", "way", "place", "square", "court", "close"),
        *("boulevard", "broadway", "terrace", "crescent", "highway", "parkway", "circle", "row"),
        *("north", "east", "south", "west", "gardens", "grove", "hill", "alley", "mews", "walk"),
        *("rue", "chemin", "route", "impasse", "quai", "cours", "allée", "passage"),
    )
)


@lru_cache(maxsize=1 << 12)
def _is_number_first(street: str) -> bool:
    return not _NUMBER_FIRST.isdisjoint(street.lower().split())


def with_number(street: str, number: str) -> str:
    """Write an address as its street's language does. With no number, give the street."""
    if not number:
        return street
    return f"{number} {street}" if _is_number_first(street) else f"{street} {number}"


def coordinates(lat: float, lon: float) -> str:
    """Write degrees to a metre or so, as maps and navigators take them."""
    return f"{lat:.5f}, {lon:.5f}"


def point_name(texts: Texts, names: IntArray, points: IntArray, point: int) -> str:
    """Write a meeting point's name from its row of the map's `point_names`."""
    form, first, second, number = names[point].tolist()
    own = texts[first]
    if form == OWN:
        return own
    other = texts[second]
    if form == CROSSING:
        return f"{own} / {other}"
    if form == BESIDE:
        landmark = with_number(other, texts[number] if number else "")
        if own == other and number:
            return landmark
        return f"{own}, near {landmark}" if own else f"Near {landmark}"
    where = coordinates(points.item(point, LAT) / DEGREE, points.item(point, LON) / DEGREE)
    region = f"{own}, {other}" if own and other else own or (other and f"Near {other}")
    return f"{region} ({where})" if region else where
