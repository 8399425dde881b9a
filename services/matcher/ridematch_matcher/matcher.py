"""One shard in this process, with no Redis and no wall clock."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridematch.booking.findings import DataRoom, Findings
from ridematch.booking.planner import Planner
from ridematch.booking.presenting import result_of, riders_of
from ridematch.journeys import booking as journeys
from ridematch.journeys.changing import check_journey
from ridematch.journeys.options import Ask, Options
from ridematch.journeys.search import find_journeys, for_direct_rides
from ridematch.maps.road_map import RoadMap
from ridematch.model.errors import InvalidInputError, RidematchError
from ridematch.model.inputs import ChosenJourney, Edit, Offer, Position, Request, parse
from ridematch.model.records import OfferRecord
from ridematch.model.results import (
    BookedJourney,
    Booking,
    BookingEvent,
    JourneyResult,
    Match,
    OfferDetail,
    Quote,
    Result,
    RiderResult,
    UserData,
)
from ridematch.packed.clock import horizon
from ridematch.packed.layout import ALWAYS, NEVER
from ridematch.packed.legs import FIRST, Legs
from ridematch.runtime.jit import IntArray
from ridematch.runtime.usage import usable_threads
from ridematch_matcher.batch_matching import match_batch
from ridematch_matcher.fit_results import findings_for, fits_after, riders_for
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.leg_options import ShardOffers
from ridematch_matcher.search.searcher import Query, Searcher
from ridematch_matcher.shard import Record, Shard


class Detours(NamedTuple):
    """Offers' ids and their detours in seconds: infinity if the driver cannot reach the rider."""

    offer_ids: NDArray[np.object_]
    detour_s: NDArray[np.float64]


class Matcher:
    """Offers and standing requests on one map. Any number of threads may use it at once.

    Where a method takes `now`, all before it is past. `threads` bounds how many cores a batch uses;
    by default it is all that the process may run on. `on_event` hears of each change to a booking.
    """

    def __init__(
        self,
        roads: RoadMap,
        *,
        threads: int | None = None,
        on_event: Callable[[BookingEvent], object] | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise InvalidInputError("must be at least 1", field="threads")
        self._roads = roads
        self._planner, self._searcher = Planner(roads), Searcher(roads)
        self._packer = self._planner.packer
        self._shard = Shard(self._planner, threads or usable_threads(), on_event)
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

    @property
    def indexes(self) -> tuple[TripIndex, TripIndex]:
        """All that matching needs, which a worker keeps in its snapshot."""
        return self._offers, self._requests

    @property
    def stop_flag(self) -> IntArray:
        """By which a worker ends a search that takes too long, as `Searcher.stop`."""
        return self._searcher.stop

    def add(self, offer: Offer, now: datetime | None = None, from_day: date | None = None) -> None:
        """Store an offer, or replace that of its id. Its bookings stay, or that is a conflict.

        With `from_day`, a repeating offer's earlier trips stay as they were.
        """
        self._shard.add(offer, now, from_day and parse(Edit, {"from_day": from_day}).from_day)

    def add_many(self, offers: Iterable[Offer], now: datetime | None = None) -> None:
        """Store all of these or none. An error's field starts with the offer's position."""
        self._shard.add_many(offers, now)

    def remove(self, offer_id: str, now: datetime | None = None) -> bool:
        """Remove an offer with its bookings, and tell whether there was one."""
        return self._shard.remove(offer_id, "removal", now)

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
            found = findings_for(self._roads, request, packed, self._offers, fits)
        return result_of(request, found)

    def match_many(
        self, requests: Iterable[Request], now: datetime | None = None
    ) -> list[Result | RidematchError]:
        """For each request its result, or the error that `match` would raise."""
        return match_batch(self._shard, self._searcher, list(requests), horizon(now), result_of)

    def findings(
        self, requests: Sequence[Request], now: datetime | None, room: DataRoom
    ) -> list[Findings | RidematchError]:
        """This shard's part in matches that a gateway merges, as a worker gives it."""
        shard, searcher = self._shard, self._searcher
        return match_batch(shard, searcher, requests, horizon(now), lambda _, found: found, room)

    def detours(self, request: Request) -> Detours:
        """The base time that a rider would add to each offer from their doors, fitting or not."""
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
        return self._shard.change(
            offer_id,
            "booking",
            now,
            lambda record: self._planner.book(record, booking_id, request, now),
        )

    def confirm(self, offer_id: str, booking_id: str, now: datetime) -> Booking:
        """Turn a hold into a booking, or raise a conflict if its time is up."""
        return self._shard.change(
            offer_id,
            "confirmation",
            now,
            lambda record: self._planner.confirm(record, booking_id, now),
        )

    def cancel(self, offer_id: str, booking_id: str, now: datetime | None = None) -> Booking | None:
        """Give up a seat. The answer is None if the booking was cancelled before, or has lapsed."""
        return self._shard.change(
            offer_id,
            "cancellation",
            now,
            lambda record: self._planner.cancel(record, booking_id, now),
        )

    def journeys(self, request: Request, now: datetime | None = None) -> JourneyResult:
        """The offers that fit a request, and after them pairs of offers with a change of cars."""
        check_journey(self._roads, request)
        with self._lock:
            direct = self.match(for_direct_rides(request), now)
            offers = ShardOffers(self._offers, self._searcher, horizon(now))
            return find_journeys(self._planner.fitter, offers, request, direct, horizon(now))

    def book_journey(
        self,
        journey_id: str,
        request: Request,
        rides: Sequence[Match | str],
        now: datetime | None = None,
    ) -> BookedJourney:
        """Seat a rider in all of a journey's rides or in none. Those are matches or offers' ids."""
        chosen = parse(ChosenJourney, {"request": request, "rides": rides})
        with self._lock:
            if self._shard.journeys.offers_of(journey_id):
                journeys.check_same(self.get_journey(journey_id, now), chosen)
            else:
                before = [self._shard.record(ride.offer_id) for ride in chosen.rides]
                after = journeys.book_journey(self._planner, before, journey_id, chosen, now)
                self._shard.revise_all(before, after, "booking", now)
            return self.get_journey(journey_id, now)

    def get_journey(self, journey_id: str, now: datetime | None = None) -> BookedJourney:
        """A journey's bookings with their present times."""
        with self._lock:
            records, lost = self._shard.of_journey(journey_id), self._shard.journeys.broken
            return journeys.show_journey(records, journey_id, journey_id in lost, now)

    def confirm_journey(self, journey_id: str, now: datetime) -> BookedJourney:
        """Turn a journey's holds into bookings, or raise a conflict if their time is up."""
        with self._lock:
            before = self._shard.of_journey(journey_id)
            after = journeys.confirm_journey(self._planner, before, journey_id, now)
            self._shard.revise_all(before, after, "confirmation", now)
            return self.get_journey(journey_id, now)

    def cancel_journey(self, journey_id: str, now: datetime | None = None) -> BookedJourney:
        """Give up those of a journey's rides that are not over."""
        with self._lock:
            before = self._shard.of_journey(journey_id)
            after, cancelled = journeys.cancel_journey(self._planner, before, journey_id, now)
            self._shard.revise_all(before, after, "journey", now)
            return cancelled

    def leg_options(
        self, request: Request, asks: Sequence[Ask], now: datetime | None
    ) -> list[Options]:
        """This shard's part in a journey that a gateway puts together, as a worker gives it."""
        with self._lock:
            offers = ShardOffers(self._offers, self._searcher, horizon(now))
            return offers.options(Legs(self._packer, request), asks)

    def report_position(self, offer_id: str, position: Position, now: datetime) -> OfferDetail:
        """Say where a car is and how many stops it has made. Its later times follow from that."""
        return self._shard.change(
            offer_id, "position", now, lambda record: self._planner.report(record, position, now)
        )

    def get_user(self, user: str) -> UserData:
        """A user's offers, standing requests and bookings. This reads through all trips."""
        return self._planner.user_data(user, *self._shard.of_user(user))

    def erase_user(self, user: str, now: datetime | None = None) -> UserData:
        """Remove all that `get_user` gives, and return it."""
        with self._lock:
            offers, requests = self._shard.of_user(user)
            found = self._planner.user_data(user, offers, requests)
            for record in offers:
                if record.offer.user == user:
                    self._shard.revise(record, None, "removal", now)
                else:
                    self._shard.revise(
                        record, self._planner.erase(record, user, now), "erasure", now
                    )
            for request in requests:
                self._requests.remove(request.id)
            return found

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
        return riders_of(record, self.rider_findings(record, limit, now))

    def rider_findings(
        self,
        record: OfferRecord,
        limit: int | None,
        now: datetime | None,
        room: DataRoom | None = None,
        after: tuple[int, str] | None = None,
    ) -> Findings:
        """`match_offer` as a worker gives it: perhaps a page that follows a detour and an id."""
        packed = self._packer.offer(self._planner.upgrade(record))
        with self._lock:
            query = Query(0, None if after else limit)
            [fits] = self._searcher.best(self._requests, packed, [query], horizon(now))
            fits = fits_after(self._requests, fits, after)[:limit] if after else fits
            return riders_for(self._roads, self._requests, fits, room)

    def expire(self, now: datetime) -> int:
        """Let go of lapsed holds. Remove the trips that are over, and tell how many there were."""
        with self._lock:
            for offer_id in sorted(self._shard.holding):
                before = self._shard.record(offer_id)
                self._shard.revise(before, self._planner.lapse(before, now), "lapse", now)
            offers, requests = (i.finished(horizon(now)) for i in (self._offers, self._requests))
            removed = sum(self._shard.remove(offer_id, "lapse", now) for offer_id in offers)
            return removed + sum(map(self._requests.remove, requests))

    def load(
        self, records: Iterable[Record], encoded: Sequence[bytes] = ()
    ) -> list[tuple[Record, RidematchError]]:
        """Store records as they are, as a worker does. Those that are off the map come back.

        If they were decoded, `encoded` saves encoding them again.
        """
        return self._shard.load(zip(records, chain(encoded, repeat(b"")), strict=False))

    def warm_up(self) -> None:
        """Compile or load the kernels of adding, matching and removing, so that no caller waits."""
        if trip := self._packer.sample_trip():
            scratch = Matcher(self._roads, threads=1)
            scratch.add(Offer(id="sample", origin=trip.origin, destination=trip.destination))
            scratch.match(trip)
            if self._roads.walkways:
                scratch.match(trip.model_copy(update={"max_walk_s": 1}))
                end = trip.destination
                ask = Ask((FIRST, end.lat, end.lon), ALWAYS, NEVER, 0, 0.0, 1)
                scratch.leg_options(trip, [ask], None)
            scratch.remove("sample")
