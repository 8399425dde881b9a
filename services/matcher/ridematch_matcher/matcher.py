"""One shard in this process, with no Redis and no wall clock."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime

from ridematch.booking.planner import Planner
from ridematch.journeys import booking as journeys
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
from ridematch.runtime.usage import usable_threads
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.shard import Detours, Record, Shard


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
        self._planner = Planner(roads)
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
        return self._shard.memory_bytes

    @property
    def indexes(self) -> tuple[TripIndex, TripIndex]:
        """The index of the offers and that of the standing requests."""
        return self._offers, self._requests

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
        return self._shard.match(request, now)

    def match_many(
        self, requests: Iterable[Request], now: datetime | None = None
    ) -> list[Result | RidematchError]:
        """For each request its result, or the error that `match` would raise."""
        return self._shard.match_many(requests, now)

    def detours(self, request: Request) -> Detours:
        """The base time that a rider would add to each offer from their doors, fitting or not."""
        return self._shard.detours(request)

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
        return self._shard.match_journeys(request, now)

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
        return self._shard.match_offer(record, limit, now)

    def expire(self, now: datetime) -> int:
        """Let go of lapsed holds. Remove the trips that are over, and tell how many there were."""
        with self._lock:
            for offer_id in sorted(self._shard.holding):
                before = self._shard.record(offer_id)
                self._shard.revise(before, self._planner.lapse(before, now), "lapse", now)
            offers, requests = (i.finished(horizon(now)) for i in (self._offers, self._requests))
            removed = sum(self._shard.remove(offer_id, "lapse", now) for offer_id in offers)
            return removed + sum(map(self._requests.remove, requests))

    def load(self, records: Iterable[Record]) -> list[tuple[Record, RidematchError]]:
        """Store records as they are, such as a plan's. Those that are off the map come back."""
        return self._shard.load((record, b"") for record in records)

    def warm_up(self) -> None:
        """Compile or load the kernels of adding, matching and removing, so that no caller waits."""
        self._shard.warm_up()
