"""The offers of one shard that might drive the legs of a journey."""

from collections.abc import Sequence

from ridematch.journeys.options import Ask, Options
from ridematch.packed.layout import ALWAYS, NEVER, NONE
from ridematch.packed.legs import Aim, Legs, take_aims
from ridematch.packed.reading import id_at
from ridematch.runtime.jit import IntArray
from ridematch.runtime.structs import rows_of
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.search.searcher import Query, Searcher

_COLUMNS = "detour", "opens", "closes", "price"


class ShardOffers:
    """The `Offers` of an index, which the caller keeps from changing meanwhile."""

    def __init__(self, index: TripIndex, searcher: Searcher, now: int) -> None:
        self._index, self._searcher, self._now = index, searcher, now
        self._starts: dict[str, int] = {}

    def options(self, legs: Legs, asks: Sequence[Ask]) -> list[Options]:
        """The answer to each ask."""
        starts = legs.starts([ask.leg for ask in asks])
        aims, queries = [], []
        for start, ask in zip(starts, asks, strict=True):
            queries.append(Query(start, 0 if start == NONE else ask.depth))
            if start != NONE:
                aims.append((start, ask.opens, ask.closes, ask.max_detour, ask.max_price, True))
        take_aims(legs.words, rows_of(Aim, aims))
        fits, counts = self._searcher.rows(self._index, legs.words, queries, self._now)
        words, trips = self._index.words, fits["trip"].tolist()
        ids = [id_at(words, start) for start in trips]
        self._starts.update(zip(ids, trips, strict=True))
        detours, opens, closes, prices = (fits[name].tolist() for name in _COLUMNS)
        found, answers, end = [*zip(detours, ids, opens, closes, prices, strict=True)], [], 0
        for start, ask, count in zip(starts, asks, counts, strict=True):
            own, end = slice(end, end + count), end + count
            window = min(opens[own], default=NEVER), max(closes[own], default=ALWAYS)
            if count == ask.depth:
                first, last = legs.change_window(start, self._index.longest_stop)
                window = max(first, ask.opens), min(last, ask.closes)
            answers.append(Options(found[own], *window))
        return answers

    def packed(self, ids: Sequence[str]) -> tuple[IntArray, list[int]]:
        """The index's words, and where some offers that were found start."""
        return self._index.arrays.words, [self._starts[offer_id] for offer_id in ids]
