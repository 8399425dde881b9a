"""Geocoding: finds places by name, and names for points."""

from collections.abc import Iterator

import numpy as np

from ridematch.maps.names.formatting import coordinates, with_number
from ridematch.maps.names.found import FoundPlace
from ridematch.maps.names.name_arrays import (
    ADDRESS,
    DISTRICT,
    KIND,
    KINDS,
    NAME,
    NUMBER,
    STREET,
    NameTables,
)
from ridematch.maps.names.nearest_name import place_near
from ridematch.maps.names.queries import Interpretation, attempts, interpretations, is_number
from ridematch.maps.names.word_search import WordSearch
from ridematch.model.inputs import Place
from ridematch.routing.snapping import LAT, LON
from ridematch.routing.sorted_arrays import ranges
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch.runtime.jit import FloatArray, IntArray, LongArray, unchecked

# Only so many of the texts that fit best are looked into, and so many towns of one name.
_MOST_TEXTS, _MOST_TOWNS = 500, 20
# A place is in a town that the query names if it is this near, and the nearer the better.
_IN_TOWN_M, _COST_PER_M = 20_000, 1e-5
# What it costs to read a word as a house number, and to give the street for want of that house.
_NUMBERED, _HOUSE_MISSING = 0.2, 2.0
# Where names fit about equally well, a town is meant sooner than a street, and that than a shop.
_COSTS = {"town": -0.35, "meeting_place": 0.05, "station": 0.05, "landmark": 0.25}
_KIND_COSTS = np.array([_COSTS.get(kind, 0.0) for kind in KINDS])
# A place that fits this much worse than the best is left out.
_FAR_WORSE = 1.5
# Places of one name and kind within this distance are one, such as a building and its door.
_SAME_M = 200

_place_near = unchecked(place_near)


class Gazetteer:
    """Looks up the names of one map. Any number of threads may use it at once."""

    def __init__(self, tables: NameTables) -> None:
        self._texts, self._named, self._index = tables
        self._places = self._named.places

    def name_of(self, place: Place) -> str:
        """Name a point by its address, street, landmark, town or else its coordinates."""
        return self._named_after(place, self._near(place, towns_only=False))

    def describe(self, place: Place) -> FoundPlace:
        """Give a point's name, the kind of thing that it is named after, and its town."""
        row = self._near(place, towns_only=False)
        kind = KINDS[self._places.item(row, KIND)] if row >= 0 else "point"
        name = self._named_after(place, row)
        return FoundPlace(name=name, kind=kind, place=place, town=self._town(place))

    def find(self, query: str, limit: int) -> list[FoundPlace]:
        """Find the places that fit a query best."""
        search = WordSearch(self._index)
        for words in attempts(query):
            fits = [
                fit
                for interpretation in interpretations(words)
                for fit in self._fits(search, interpretation)
            ]
            if any(len(rows) for rows, _ in fits):
                rows, costs = map(np.concatenate, zip(*fits, strict=True))
                kinds = self._places[rows, KIND]
                costs = (costs + _KIND_COSTS[kinds]).round(3)
                order = np.lexsort((rows, kinds, costs))
                order = order[costs[order] <= costs.min() + _FAR_WORSE]
                return [self._found(row) for row in self._distinct(rows[order], limit)]
        return []

    def _fits(
        self, search: WordSearch, interpretation: Interpretation
    ) -> Iterator[tuple[LongArray, FloatArray]]:
        """Yield the rows of places that fit one interpretation, with the cost of each."""
        name, number, town = interpretation
        towns, town_costs = self._towns(search, town)
        if town and not len(towns):
            return
        rows, costs = self._rows(search, name)
        kinds = self._places[rows, KIND]
        if number:
            texts = self._places[rows, NUMBER]
            asked = [t for t in np.unique(texts).tolist() if is_number(number, self._texts[t])]
            kept = np.isin(texts, asked) | (kinds == STREET)
            costs = costs + np.where(kinds == STREET, _HOUSE_MISSING, _NUMBERED)
        else:
            kept = kinds != ADDRESS
        rows, costs = rows[kept], costs[kept]
        if not town:
            yield rows, costs
        for centre, cost in zip(towns, town_costs, strict=True):
            metres = metres_between(centre[LAT], centre[LON], *self._places[rows, :2].T)
            is_in = metres <= _IN_TOWN_M
            yield rows[is_in], (costs + cost + _COST_PER_M * metres)[is_in]

    def _rows(self, search: WordSearch, words: list[str]) -> tuple[LongArray, FloatArray]:
        texts, costs = search.texts_with(words)
        best = np.argsort(costs, kind="stable")[:_MOST_TEXTS]
        first, after = (self._index.first_place[texts[best] + side] for side in (0, 1))
        return ranges(first, after - first), np.repeat(costs[best], after - first)

    def _towns(self, search: WordSearch, words: list[str]) -> tuple[IntArray, FloatArray]:
        if not words:
            return self._places[:0], np.empty(0)
        rows, costs = self._rows(search, words)
        towns = np.flatnonzero(self._places[rows, KIND] <= DISTRICT)[:_MOST_TOWNS]
        return self._places[rows[towns]], costs[towns]

    def _distinct(self, rows: LongArray, limit: int) -> list[int]:
        kept: list[int] = []
        seen: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        for row in map(int, rows):
            lat, lon, *identity = self._places[row].tolist()
            earlier = seen.setdefault(tuple(identity), [])
            if all(metres_between(lat, lon, *other) > _SAME_M for other in earlier):
                earlier.append((lat, lon))
                kept.append(row)
                if len(kept) == limit:
                    break
        return kept

    def _found(self, row: int) -> FoundPlace:
        lat, lon, kind, _, _ = self._places[row].tolist()
        place = Place(lat=lat / DEGREE, lon=lon / DEGREE)
        town = self._town(place)
        return FoundPlace(name=self._name(row), kind=KINDS[kind], place=place, town=town)

    def _named_after(self, place: Place, row: int) -> str:
        return self._name(row) if row >= 0 else coordinates(place.lat, place.lon)

    def _town(self, place: Place) -> str | None:
        row = self._near(place, towns_only=True)
        return self._name(row) if row >= 0 else None

    def _near(self, place: Place, *, towns_only: bool) -> int:
        lat, lon = float(place.lat * DEGREE), float(place.lon * DEGREE)
        return _place_near(self._named, lat, lon, True, towns_only)

    def _name(self, row: int) -> str:
        name, number = self._places.item(row, NAME), self._places.item(row, NUMBER)
        return with_number(self._texts[name], self._texts[number])
