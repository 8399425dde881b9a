"""The rules for one offer at a time: all that can be done to it, or asked of it.

A planner keeps nothing, so a gateway and a matcher apply the same rules to the same records.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import TypeVar

from ridematch.booking import bookings
from ridematch.booking.calendar import Calendar
from ridematch.booking.edits import on_this_map, take_over
from ridematch.booking.events import events_between
from ridematch.booking.fitter import Fitter
from ridematch.booking.pairing import Pairing
from ridematch.booking.reporting import expected_times, reported_trip
from ridematch.booking.retiming import with_report
from ridematch.booking.showing import Bookings, describe
from ridematch.booking.upgrading import lacks_timetables, with_shown_times
from ridematch.maps.road_map import RoadMap
from ridematch.model import limits
from ridematch.model.errors import ConflictError, InvalidInputError, NotFoundError
from ridematch.model.fields import Id
from ridematch.model.inputs import Input, Offer, Position, Request, parse, wish_of
from ridematch.model.records import ConnectionRecord, OfferRecord, RequestRecord
from ridematch.model.results import Booking, BookingEvent, Cause, OfferDetail, Quote, UserData
from ridematch.packed.clock import clock_changes, horizon, moment, tenths
from ridematch.packed.drafts import draft_bare
from ridematch.packed.expiry import last_arrival
from ridematch.packed.layout import NEVER
from ridematch.packed.timetables import with_timetables
from ridematch.runtime.jit import IntArray, unchecked

AnyRecord = TypeVar("AnyRecord", OfferRecord, RequestRecord)
_last_arrival = unchecked(last_arrival)


class _BookingId(Input):
    booking_id: Id


class Planner:
    """Applies the rules on one map. Any number of threads may use it at once.

    A method that changes nothing gives back the very record that it was given.
    """

    def __init__(self, roads: RoadMap) -> None:
        self.fitter = Fitter(roads)
        self.packer = self.fitter.packer

    def upgrade(self, record: OfferRecord) -> OfferRecord:
        """A record with the timetables that format 1 lacked, unless it is off the map."""
        if not lacks_timetables(record) or (packed := self.packer.if_on_map(record)) is None:
            return record
        return self._with_expiry(with_shown_times(record, self._calendar(record, packed)))

    def retime(self, record: AnyRecord, now: datetime | None) -> AnyRecord:
        """A record with the timetables and the expiry that follow from this map, if it is on it."""
        if isinstance(record, OfferRecord) and (record.bookings or record.timetables):
            with suppress(InvalidInputError):
                record = on_this_map(self.fitter, self.upgrade(record), horizon(now))
        return self._with_expiry(record)

    def replace(
        self,
        offer: Offer,
        previous: OfferRecord | None,
        now: datetime | None,
        from_day: date | None,
        alone: tuple[OfferRecord, IntArray] | None = None,
    ) -> tuple[OfferRecord, IntArray]:
        """The record of an offer with the bookings of the one that it replaces, and that packed.

        `alone` is what `pack_alone` gave for the offer.
        """
        if from_day and not previous:
            raise NotFoundError(f"there is no offer {offer.id!r} to change", field="from_day")
        record, packed = alone or (bare := OfferRecord(offer=offer), self.packer.offer(bare))
        if previous and (previous.cancelled or previous.lapsed):
            gone = {"cancelled": previous.cancelled, "lapsed": previous.lapsed}
            record = record.model_copy(update=gone)
        if previous and (previous.bookings or previous.timetables or from_day):
            previous, _ = self._without_past(self.upgrade(previous), now)
            record = take_over(self.fitter, offer, previous, horizon(now), from_day)
            packed = self.packer.offer(record)
        return self._ending(record, packed), packed

    def pack_alone(self, offers: Iterable[Offer]) -> dict[str, tuple[OfferRecord, IntArray]]:
        """By id, the bare records of those that are on the map, packed in one call."""
        records = [OfferRecord(offer=offer) for offer in offers]
        words, outcomes = self.packer.pack([draft_bare(record.offer) for record in records])
        rows = zip(records, outcomes["start"].tolist(), outcomes["fault"].tolist(), strict=True)
        return {record.id: (record, words[start:]) for record, start, fault in rows if not fault}

    def admit(
        self,
        offer: Offer,
        previous: OfferRecord | None = None,
        now: datetime | None = None,
        alone: tuple[OfferRecord, IntArray] | None = None,
    ) -> OfferRecord:
        """The record that `replace` gives, unless its trips are all over."""
        return _unless_over(self.replace(offer, previous, now, None, alone)[0], now)

    def put(
        self,
        offer: Offer,
        previous: OfferRecord | None,
        now: datetime,
        from_day: date | None = None,
    ) -> tuple[OfferRecord, OfferDetail]:
        """What `admit` gives, and what `describe` would say of that."""
        record, packed = self.replace(offer, previous, now, from_day)
        calendar = self._calendar(record, packed)
        return _unless_over(record, now), describe(record, calendar, None, horizon(now))

    def admit_request(self, request: Request, now: datetime | None = None) -> RequestRecord:
        """The record to store for a standing request."""
        if request.id is None:
            raise InvalidInputError("is required to store a request", field="id")
        record = self._ending(RequestRecord(request=request), self.packer.request(request))
        return _unless_over(record, now, "arrive_by" if request.arrive_by else "departure")

    def restore(self, record: AnyRecord, now: datetime | None = None) -> tuple[AnyRecord, bool]:
        """The record to store for one from a backup, and whether it is on the map."""
        if isinstance(record, OfferRecord) and record.bookings:
            record = self.retime(record, now)
        packed = self.packer.if_on_map(_unless_over(record, now))
        return (
            (record, False)
            if packed is None
            else (_unless_over(self._ending(record, packed), now), True)
        )

    def book(
        self, record: OfferRecord, booking_id: str, request: Request, now: datetime | None = None
    ) -> tuple[OfferRecord, Booking]:
        """Seat a rider. Sending the same booking again changes nothing."""
        if known := bookings.find(record, booking_id):
            if known.in_journey or known.request.model_dump() != request.model_dump():
                cause = f"booking {booking_id!r} already holds another request"
                raise ConflictError(cause, code="booking_exists")
            return record, self.booking(record, booking_id)
        record, packed = self.opened(record, booking_id, request, now)
        pairing = Pairing(self.fitter, record, request, horizon(now), packed)
        record = self.seated(record, pairing, booking_id)
        return record, self.booking(record, booking_id)

    def opened(
        self, record: OfferRecord, booking_id: str, request: Request, now: datetime | None
    ) -> tuple[OfferRecord, IntArray | None]:
        """An offer that is ready for a new booking, and packed if this had to pack it."""
        parse(_BookingId, {"booking_id": booking_id})
        bookings.refuse_if_gone(record, booking_id)
        _check_bookable(record.offer, request, now)
        record, packed = self._without_past(self.upgrade(record), now)
        if len(record.bookings) >= limits.MAX_BOOKINGS_PER_OFFER:
            cause = f"an offer holds at most {limits.MAX_BOOKINGS_PER_OFFER} bookings"
            raise ConflictError(cause, code="no_fit")
        return record, packed

    def seated(
        self,
        record: OfferRecord,
        pairing: Pairing,
        booking_id: str,
        in_journey: bool = False,
        connection: ConnectionRecord | None = None,
    ) -> OfferRecord:
        """Such an offer with a pairing's rider in it, who must fit."""
        if pairing.reasons:
            raise ConflictError(f"the request does not fit: {pairing.causes}", code="no_fit")
        trip = pairing.booked(booking_id, in_journey, connection)
        return self._with_expiry(with_timetables(record, {trip.day: trip}))

    def confirm(
        self, record: OfferRecord, booking_id: str, now: datetime, whole: bool = False
    ) -> tuple[OfferRecord, Booking]:
        """Turn a hold into a booking. Confirming again changes nothing."""
        bookings.refuse_if_gone(record, booking_id)
        held = bookings.require(record, booking_id)
        if held.held_until is not None:
            if held.connection and not whole:
                cause = (
                    f"booking {booking_id!r} is one of a journey's two rides: confirm the journey"
                )
                raise ConflictError(cause, code="part_of_journey")
            if tenths(held.held_until) < horizon(now):
                bookings.refuse_if_gone(bookings.remembering(record, "lapsed", [held.id]), held.id)
            record = bookings.with_booking(record, held.model_copy(update={"held_until": None}))
        return record, self.booking(record, booking_id)

    def cancel(
        self, record: OfferRecord, booking_id: str, now: datetime | None = None
    ) -> tuple[OfferRecord, Booking | None]:
        """Give up a seat. The booking is None if it was cancelled before, or has lapsed."""
        if booking_id in record.cancelled or booking_id in record.lapsed:
            return record, None
        state = Bookings(record := self.upgrade(record))
        gone = bookings.require(record, booking_id)
        if state.is_finished(gone, horizon(now)):
            raise ConflictError(f"the ride of booking {booking_id!r} is over", code="ride_finished")
        record = bookings.without_bookings(self.fitter, record, [gone], horizon(now))
        record = self._with_expiry(bookings.remembering(record, "cancelled", [booking_id]))
        return record, state.show(gone).model_copy(update={"status": "cancelled"})

    def lapse(self, record: OfferRecord, now: datetime) -> OfferRecord:
        """Let go of the holds whose time is up."""
        at = horizon(now)
        gone = [
            b for b in record.bookings if b.held_until is not None and tenths(b.held_until) < at
        ]
        if not gone:
            return record
        record = bookings.without_bookings(self.fitter, record, gone, at)
        return self._with_expiry(bookings.remembering(record, "lapsed", [b.id for b in gone]))

    def erase(self, record: OfferRecord, user: str, now: datetime | None) -> OfferRecord:
        """Take out all of one rider's bookings. Those that were still to come are cancelled."""
        if all(booking.request.user != user for booking in record.bookings):
            return record
        state = Bookings(record := self.upgrade(record))
        gone = [booking for booking in record.bookings if booking.request.user == user]
        coming = [booking.id for booking in gone if not state.is_finished(booking, horizon(now))]
        record = bookings.without_bookings(self.fitter, record, gone, horizon(now))
        return self._with_expiry(bookings.remembering(record, "cancelled", coming))

    def report(
        self, record: OfferRecord, position: Position, now: datetime
    ) -> tuple[OfferRecord, OfferDetail]:
        """Put the car where its driver says, and let the later times follow."""
        record, packed = self._without_past(self.upgrade(record), now, kept=True)
        calendar = self._calendar(record, self.packer.offer(record) if packed is None else packed)
        at = horizon(now)
        trip = reported_trip(record, calendar, position, at)
        trip = with_report(
            self.fitter, trip, expected_times(trip, calendar, position, at), position, at
        )
        packed = self.packer.offer(record := with_timetables(record, {trip.day: trip}))
        return self._ending(record, packed), describe(
            record, self._calendar(record, packed), trip.day, at
        )

    def events(
        self,
        before: OfferRecord | None,
        after: OfferRecord | None,
        reason: Cause,
        now: datetime | None,
    ) -> list[BookingEvent]:
        """What a change did to the bookings. None is no record."""
        if before is None or before is after or not (before.bookings or (after and after.bookings)):
            return []
        return events_between(self.upgrade(before), after, reason, horizon(now))

    def booking(self, record: OfferRecord, booking_id: str) -> Booking:
        """One booking, with its present times."""
        record = self.upgrade(record)
        return Bookings(record).show(bookings.require(record, booking_id))

    def user_data(
        self, user: str, offers: Iterable[OfferRecord], requests: Iterable[RequestRecord]
    ) -> UserData:
        """What some records hold of one user, in order of their ids."""
        found = UserData(user=user, offers=[], requests=[], bookings=[])
        for record in sorted(offers, key=lambda record: record.id):
            state = Bookings(record)
            found.offers += [record.offer] * (record.offer.user == user)
            found.bookings += [state.show(b) for b in record.bookings if b.request.user == user]
        mine = (record.request for record in requests if record.request.user == user)
        found.requests = sorted(mine, key=lambda request: request.id or "")
        return found

    def describe(
        self, record: OfferRecord, day: date | None = None, now: datetime | None = None
    ) -> OfferDetail:
        """An offer with its stops: if it repeats, those of `day` or else of its next trip."""
        record = self.upgrade(record)
        return describe(
            record, self._calendar(record, self.packer.if_on_map(record)), day, horizon(now)
        )

    def quote(self, record: OfferRecord, request: Request, now: datetime | None = None) -> Quote:
        """Whether and how a request fits an offer."""
        return Pairing(self.fitter, self.upgrade(record), request, horizon(now)).quote()

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no caller waits for that."""
        if trip := self.packer.sample_trip():
            start = moment(tenths(2**31), None)
            offer = Offer(
                id="sample", origin=trip.origin, destination=trip.destination, departure=start
            )
            record, _ = self.book(self.admit(offer), "sample", trip)
            self.quote(record, trip)
            later = moment(tenths(2**31) + 1, None)
            self.admit(offer.model_copy(update={"flex_s": 1}), record, later)

    def _calendar(self, record: OfferRecord, packed: IntArray | None) -> Calendar:
        return Calendar(record, packed, self.fitter.traffic)

    def _ending(self, record: AnyRecord, packed: IntArray) -> AnyRecord:
        arrival = _last_arrival(packed, clock_changes.rows, self.fitter.traffic.paces)
        expires_at = None if arrival == NEVER else max(arrival, 0) / 10
        if expires_at == record.expires_at:
            return record
        return record.model_copy(update={"expires_at": expires_at})

    def _with_expiry(self, record: AnyRecord) -> AnyRecord:
        packed = self.packer.if_on_map(record)
        return record if packed is None else self._ending(record, packed)

    def _without_past(
        self, record: OfferRecord, now: datetime | None, kept: bool = False
    ) -> tuple[OfferRecord, IntArray | None]:
        """An offer without its trips that are over, and packed if this had to pack it."""
        runs_once = record.offer.departure and not record.offer.repeat
        if now is None or runs_once or not (record.timetables or record.earlier):
            return record, None
        calendar = self._calendar(record, packed := self.packer.if_on_map(record))
        # A late driver may yet report on a trip that is over by its timetable.
        past = horizon(now) - kept * tenths(limits.MAX_REPORT_GAP_S) * bool(record.offer.repeat)
        rest = bookings.without_past(record, calendar, past)
        return rest, packed if rest is record else None


def _check_bookable(offer: Offer, request: Request, now: datetime | None) -> None:
    if request.repeat:
        cause = "contradicts a booking, which is for one day: book each day by itself"
        raise InvalidInputError(cause, field="repeat")
    if now is None and request.hold_s is not None:
        raise InvalidInputError("needs `now`, to tell when the hold lapses", field="hold_s")
    if offer.repeat and wish_of(request) is None:
        cause = "is required on a repeating offer, to pick the day"
        raise InvalidInputError(cause, field="departure")


def _unless_over(record: AnyRecord, now: datetime | None, field: str = "departure") -> AnyRecord:
    if record.expires_at is not None and (arrival := tenths(record.expires_at)) < horizon(now):
        cause = f"the trip is already over: it ended at {moment(arrival, None):%Y-%m-%dT%H:%M:%SZ}"
        raise InvalidInputError(cause, code="already_over", field=field)
    return record
