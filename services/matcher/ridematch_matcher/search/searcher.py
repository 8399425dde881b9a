"""Runs searches on an index, from any number of threads."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ridematch.insertion.fits import Found
from ridematch.maps.road_map import RoadMap
from ridematch.packed.clock import clock_changes
from ridematch.runtime.jit import FloatArray, IntArray, LongArray, unchecked
from ridematch.runtime.pools import Pool
from ridematch.runtime.structs import Rows, empty_rows, joined, picked, rows_of
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.search.queries import QueryRow, find_best, measure_detours
from ridematch_matcher.search.scratch import new_scratch
from ridematch_matcher.search.top_k import Ranked

# Room is set aside for every fit that a batch could have, so one with no limits is taken apart.
_MAX_ROWS = 1 << 16
_find_best = unchecked(find_best)


class SearchStoppedError(Exception):
    """A search was told to stop, and has no result."""


class Query(NamedTuple):
    """One search: where its packed trip starts, and what is asked. A limit of 0 asks nothing.

    A front that `is_merged` with others is given whole, but for ties beyond the limit.
    """

    start: int
    limit: int | None
    pareto: bool = False
    is_merged: bool = False


class Searcher:
    """Runs searches on one map. The caller keeps the index from changing meanwhile.

    While `stop[0]` is set, as another thread may do, a search ends with `SearchStoppedError`.
    """

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self.stop: IntArray = np.zeros(1, np.int32)
        self._scratch = Pool(partial(new_scratch, roads, self.stop))

    def best(
        self, index: TripIndex, packed: IntArray, queries: Sequence[Query], now: int
    ) -> list[Rows[Found]]:
        """For each query, its fits with the best first."""
        fits, counts = self.rows(index, packed, queries, now)
        answers, first = [], 0
        for query, count in zip(queries, counts, strict=True):
            found = fits[first : first + count]
            answers.append(_cut(_front(found), query) if query.pareto else found)
            first += count
        return answers

    def rows(
        self, index: TripIndex, packed: IntArray, queries: Sequence[Query], now: int
    ) -> tuple[Rows[Found], list[int]]:
        """The fits of all queries in one array, and how many each query has."""
        stored = len(index)
        limits = [
            stored if limit is None or (pareto and limit != 0) else min(limit, stored)
            for _, limit, pareto, _ in queries
        ]
        if len(queries) > 1 and sum(limits) > _MAX_ROWS:
            parts = [joined([self.rows(index, packed, [query], now)[0]]) for query in queries]
            return joined(parts), [*map(len, parts)]
        rows = [(q.start, limit, q.pareto, 0) for q, limit in zip(queries, limits, strict=True)]
        asked = rows_of(QueryRow, rows)
        best, fits = empty_rows(Ranked, max(limits)), empty_rows(Found, sum(limits))
        roads, scratch = self._roads, self._scratch.take()
        network = roads.hierarchy, roads.roads, clock_changes.rows, index.regions
        _find_best(*network, index.arrays, scratch, packed, asked, now, best, fits)
        self._scratch.give(scratch)
        if self.stop.item():
            raise SearchStoppedError
        counts: list[int] = asked["found"].tolist()
        return fits[: sum(counts)], counts

    def detours(self, index: TripIndex, request: IntArray, starts: IntArray) -> FloatArray:
        """The seconds that a packed request would add to some offers."""
        detours = np.empty(len(starts))
        roads, scratch = self._roads, self._scratch.take()
        network = roads.hierarchy, roads.roads
        measure_detours(*network, index.arrays.words, scratch, request, starts, detours)
        self._scratch.give(scratch)
        return detours


def _cut(front: Rows[Found], query: Query) -> Rows[Found]:
    if not query.is_merged or query.limit is None:
        return front[: query.limit]
    detours = front["detour"].clip(0)
    return picked(front, np.arange(len(front)) - np.searchsorted(detours, detours) < query.limit)


def _front(fits: Rows[Found]) -> Rows[Found]:
    """Of fits in order of detour and id, those that no other beats on detour and wait."""
    detour, wait = fits["detour"].clip(0), fits["wait"]
    order = np.lexsort((wait, detour))
    detour, wait = detour[order], wait[order]
    least_wait = np.minimum.accumulate(wait)
    first_with_it = np.searchsorted(-least_wait, -least_wait)
    unbeaten: LongArray = order[(wait == least_wait) & (detour == detour[first_with_it])]
    return fits[unbeaten]
