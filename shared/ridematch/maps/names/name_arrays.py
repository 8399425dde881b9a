"""The arrays that hold a map's streets, addresses, towns and landmarks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ridematch.maps.names.found import PlaceKind
from ridematch.routing.cells import Cells
from ridematch.routing.stored_arrays import cells_from_arrays, cells_to_arrays, frozen, stored
from ridematch.runtime.jit import ByteArray, IntArray

# Columns of `Named.places`, after latitude and longitude. NAME and NUMBER are texts, and an
# address has its street's NAME.
KIND, NAME, NUMBER = 2, 3, 4
# The values of KIND. Of places that fit a query equally well, the earlier kind comes first.
CITY, TOWN, VILLAGE, DISTRICT, MEETING_PLACE, STATION, STREET, LANDMARK, ADDRESS = range(9)
KINDS: tuple[PlaceKind, ...] = (
    *("town", "town", "town", "town"),
    *("meeting_place", "station", "street", "landmark", "address"),
)
# The column of `Named.shapes` after latitude and longitude.
PLACE = 2


class Texts:
    """Numbered strings, stored as UTF-8 end to end. Number 0 is empty."""

    def __init__(self, first_byte: IntArray, utf8: ByteArray) -> None:
        self.first_byte, self.utf8 = first_byte, utf8
        self._first, self._bytes = first_byte.data, utf8.data

    def __getitem__(self, number: int) -> str:
        return str(self._bytes[self._first[number] : self._first[number + 1]], "utf-8")


class Named(NamedTuple):
    """The named places of a map and their shapes.

    `places` are in order of NAME. An entry of `cells` is the segment from a row of `shapes` to the
    next. `towns` are rows as in `shapes`, from south to north, and have no cells.
    """

    places: IntArray
    shapes: IntArray
    towns: IntArray
    cells: Cells


class WordIndex(NamedTuple):
    """An inverted index from words to the texts that hold them, and on to their places.

    The sorted `words[w]` is in the `texts` from `first_text[w]` up to those of w + 1. Text t has
    `lengths[t]` words, and names the places from `first_place[t]` up to those of t + 1.
    """

    words: NDArray[Any]
    first_text: IntArray
    texts: IntArray
    lengths: IntArray
    first_place: IntArray


class NameTables(NamedTuple):
    """All of a map's arrays of names."""

    texts: Texts
    named: Named
    word_index: WordIndex


_TEXTS = ("text_first_byte", "text_utf8")
_NAMED = tuple(f"named_{name}" for name in Named._fields[:-1])
_INDEX = tuple(f"index_{name}" for name in WordIndex._fields)


def names_to_arrays(tables: NameTables) -> dict[str, NDArray[Any]]:
    """Name each array for storage."""
    texts, named, index = tables
    arrays = (texts.first_byte, texts.utf8, *named[:-1], *index)
    by_name: dict[str, Any] = dict(zip((*_TEXTS, *_NAMED, *_INDEX), arrays, strict=True))
    return by_name | cells_to_arrays(named.cells, "named")


def names_from_arrays(arrays: Mapping[str, NDArray[Any]]) -> NameTables:
    """Read back what `names_to_arrays` stored."""
    places, shapes, towns = map(frozen, stored(arrays, *_NAMED))
    return NameTables(
        Texts(*stored(arrays, *_TEXTS)),
        Named(places, shapes, towns, cells_from_arrays(arrays, "named")),
        WordIndex(*stored(arrays, *_INDEX)),
    )
