"""One shard in this process, with no Redis and no wall clock."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.errors import InvalidInputError, RidematchError
from ridematch.models import Offer, Request
from ridematch.packed.clock import horizon
from ridematch.planning.planner import Planner
from ridematch.records import OfferRecord
from ridematch.results import Booking, OfferDetail, Quote, Result, RiderResult
from ridematch.roads.road_map import RoadMap
from ridematch_matcher.batch_matching import match_batch
from ridematch_matcher.fit_results import result_for, riders_for
from ridematch_matcher.parallel import usable_threads
from ridematch_matcher.search.searcher import Query, Searcher
from ridematch_matcher.shard import Record, Shard


class Detours(NamedTuple):
    """Offers' ids and their detours in seconds: infinity if the driver cannot reach the rider."""

    offer_ids: NDArray[np.object_]
    detour_s: NDArray[np.float64]


class Matcher:
    """Offers and standing requests on one map. Any number of threads may use it at once.

    Where a method takes `now`, trips that are over by then do not fit. `threads` bounds how many
    cores a batch uses; by default it is all that the process may run on.
    """

    def __init__(self, roads: RoadMap, *, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise InvalidInputError("must be at least 1", field="threads")
        self._roads = roads
        self._planner, self._searcher = Planner(roads), Searcher(roads)
        self._packer = self._planner.packer
        self._shard = Shard(self._planner, threads or usable_threads())
        self._offers, self._requests = self._shard.offers, self._shard.requests
        self._lock = self._shard.lock

    def __len__(self) -> int:
        return len(self._offers)

    def __contains__(self, offer_id: object) -> bool:
        with self._lock:
            return isinstance(offer_id, str) and self._offers.find(offer_id) != 0

    @property
    def request_count(self) -> int:
        """How many standing requests there are."""
        return len(self._requests)

    @property
    def memory_bytes(self) -> int:
        """The memory in use, apart from the map."""
        return self._offers.memory_bytes + self._requests.memory_bytes + self._packer.memory_bytes

    def add(self, offer: Offer) -> None:
        """Store an offer, or replace that of its id. Its bookings stay, or that is a conflict."""
        self._shard.add(offer)

    def add_many(self, offers: Iterable[Offer]) -> None:
        """Store all of these or none. An error's field starts with the offer's position."""
        self._shard.add_many(offers)

    def remove(self, offer_id: str) -> bool:
        """Remove an offer with its bookings, and tell whether there was one."""
        with self._lock:
            return self._offers.remove(offer_id)

    def get(
        self, offer_id: str, day: date | None = None, now: datetime | None = None
    ) -> OfferDetail:
        """An offer with its stops and bookings: if it repeats, on `day` or on its next trip."""
        return self._planner.describe(self._shard.record(offer_id), day, now)

    def match(self, request: Request, now: datetime | None = None) -> Result:
        """The offers that fit a request best."""
        packed = self._packer.request(request)
        with self._lock:
            query = Query(0, request.limit, request.rank == "pareto")
            [fits] = self._searcher.best(self._offers, packed, [query], horizon(now))
            return result_for(request, packed, self._offers, fits)

    def match_many(
        self, requests: Iterable[Request], now: datetime | None = None
    ) -> list[Result | RidematchError]:
        """For each request its result, or the error that `match` would raise."""
        return match_batch(self._shard, self._searcher, list(requests), horizon(now))

    def detours(self, request: Request) -> Detours:
        """What the rider would add to each offer's route, whatever the times, seats and bounds."""
        packed = self._packer.request(request)
        with self._lock:
            starts = self._offers.starts()
            ids = np.array(self._offers.ids(starts), object)
            return Detours(ids, self._searcher.detours(self._offers, packed, starts))

    def quote(self, offer_id: str, request: Request, now: datetime | None = None) -> Quote:
        """Both routes for one offer and one request, and each reason if it does not fit."""
        return self._planner.quote(self._shard.record(offer_id), request, now)

    def book(
        self, offer_id: str, booking_id: str, request: Request, now: datetime | None = None
    ) -> Booking:
        """Seat a rider, or raise a conflict. Sending the same booking again changes nothing."""
        with self._lock:
            before = self._shard.record(offer_id)
            record, booking = self._planner.book(before, booking_id, request, now)
            if record is not before:
                self._shard.put(record)
            return booking

    def cancel(self, offer_id: str, booking_id: str) -> Booking | None:
        """Give up a seat. The answer is None if the booking was cancelled before."""
        with self._lock:
            record, booking = self._planner.cancel(self._shard.record(offer_id), booking_id)
            if booking:
                self._shard.put(record)
            return booking

    def add_request(self, request: Request) -> None:
        """Store a standing request, or replace that of its id."""
        self._shard.put(self._planner.admit_request(request))

    def remove_request(self, request_id: str) -> bool:
        """Remove a standing request, and tell whether there was one."""
        with self._lock:
            return self._requests.remove(request_id)

    def match_offer(
        self,
        offer: str | Offer | OfferRecord,
        limit: int | None = None,
        now: datetime | None = None,
    ) -> RiderResult:
        """The standing requests that fit a stored offer, given by its id, or any other offer."""
        if limit is not None and limit < 1:
            raise InvalidInputError("must be at least 1", field="limit")
        if isinstance(offer, str):
            offer = self._shard.record(offer)
        record = OfferRecord(offer=offer) if isinstance(offer, Offer) else offer
        packed = self._packer.offer(record)
        with self._lock:
            [fits] = self._searcher.best(self._requests, packed, [Query(0, limit)], horizon(now))
            return riders_for(record.offer, self._requests, fits)

    def expire(self, now: datetime) -> int:
        """Remove the offers and standing requests that are over, and tell how many there were."""
        with self._lock:
            indexes = self._offers, self._requests
            return sum(sum(map(index.remove, index.finished(horizon(now)))) for index in indexes)

    def load(self, records: Iterable[Record]) -> list[tuple[Record, RidematchError]]:
        """Store records as they are, as a worker does. Those that are off the map come back."""
        return self._shard.load(records)

    def warm_up(self) -> None:
        """Compile or load the kernels of adding, matching and removing, so that no caller waits."""
        if trip := self._packer.sample_trip():
            scratch = Matcher(self._roads, threads=1)
            scratch.add(Offer(id="sample", origin=trip.origin, destination=trip.destination))
            scratch.match(trip)
            scratch.remove("sample")
