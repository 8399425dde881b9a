"""The rules for one offer at a time: admitting, booking, cancelling, showing and quoting it.

A planner keeps nothing, so a gateway and a matcher apply the same rules to the same records.
"""

from datetime import date, datetime, timedelta
from typing import TypeVar

from ridematch import limits
from ridematch.errors import ConflictError, InvalidInputError, NotFoundError
from ridematch.fields import Id
from ridematch.jit import IntArray
from ridematch.models import Input, Offer, Request, parse
from ridematch.packed.clock import (
    clock_changes,
    first_local,
    horizon,
    moment,
    run_day,
    tenths,
    zone_of,
)
from ridematch.packed.expiry import last_arrival
from ridematch.packed.layout import ALWAYS, NEVER
from ridematch.packed.packer import Packer
from ridematch.planning.bookings import with_booking, without_booking, without_days
from ridematch.planning.pairing import Pairing
from ridematch.planning.replacing import take_over
from ridematch.planning.timetables import Timetables
from ridematch.records import BookingRecord, OfferRecord, RequestRecord
from ridematch.results import Booking, OfferDetail, Quote
from ridematch.roads.road_map import RoadMap

AnyRecord = TypeVar("AnyRecord", OfferRecord, RequestRecord)


class _BookingId(Input):
    booking_id: Id


class Planner:
    """Applies the rules on one map. Any number of threads may use it at once."""

    def __init__(self, roads: RoadMap) -> None:
        self.packer = Packer(roads)

    def admit(
        self, offer: Offer, previous: OfferRecord | None = None, now: datetime | None = None
    ) -> OfferRecord:
        """The record to store for an offer, with the bookings of the one that it replaces."""
        return self._admit(offer, previous, now)[0]

    def put(
        self, offer: Offer, previous: OfferRecord | None, now: datetime
    ) -> tuple[OfferRecord, OfferDetail]:
        """What `admit` gives, and what `describe` would say of that."""
        record, packed = self._admit(offer, previous, now)
        return record, _detail(record, Timetables(record, packed), None, now)

    def admit_request(self, request: Request, now: datetime | None = None) -> RequestRecord:
        """The record to store for a standing request."""
        if request.id is None:
            raise InvalidInputError("is required to store a request", field="id")
        return _with_expiry(RequestRecord(request=request), self.packer.request(request), now)

    def restore(self, record: AnyRecord, now: datetime | None = None) -> tuple[AnyRecord, bool]:
        """The record to store for one from a backup, and whether it is on the map."""
        if record.expires_at is not None:
            _refuse_if_over(tenths(record.expires_at), now)
        packed = self.packer.if_on_map(record)
        return (record, False) if packed is None else (_with_expiry(record, packed, now), True)

    def book(
        self, record: OfferRecord, booking_id: str, request: Request, now: datetime | None = None
    ) -> tuple[OfferRecord, Booking]:
        """Seat a rider. If this very booking is already there, the same record comes back."""
        parse(_BookingId, {"booking_id": booking_id})
        if known := _find(record, booking_id):
            if known.request.model_dump() != request.model_dump():
                cause = f"booking {booking_id!r} already holds another request"
                raise ConflictError(cause, code="booking_exists")
            return record, self._tables(record).booking(known)
        if booking_id in record.cancelled:
            cause = f"booking {booking_id!r} was cancelled; book again under a new id"
            raise ConflictError(cause, code="booking_cancelled")
        if record.offer.repeat and request.departure is None:
            cause = "is required on a repeating offer, to pick the day"
            raise InvalidInputError(cause, field="departure")
        record, packed = self._without_finished(record, now)
        if len(record.bookings) >= limits.MAX_BOOKINGS_PER_OFFER:
            cause = f"an offer holds at most {limits.MAX_BOOKINGS_PER_OFFER} bookings"
            raise ConflictError(cause, code="no_fit")
        pairing = Pairing(self.packer, record, request, horizon(now), packed)
        if pairing.reasons:
            raise ConflictError(f"the request does not fit: {pairing.causes}", code="no_fit")
        record = with_booking(record, booking := pairing.booking(booking_id))
        packed = self.packer.offer(record)
        return _with_expiry(record, packed, None), Timetables(record, packed).booking(booking)

    def cancel(self, record: OfferRecord, booking_id: str) -> tuple[OfferRecord, Booking | None]:
        """Give up a seat. The booking is None if it was cancelled before."""
        if booking_id in record.cancelled:
            return record, None
        gone = _require(record, booking_id)
        booking = self._tables(record).booking(gone).model_copy(update={"status": "cancelled"})
        record = without_booking(record, gone)
        packed = self.packer.if_on_map(record)
        return record if packed is None else _with_expiry(record, packed, None), booking

    def booking(self, record: OfferRecord, booking_id: str) -> Booking:
        """One booking, with its present times."""
        return self._tables(record).booking(_require(record, booking_id))

    def bookings(self, record: OfferRecord) -> list[Booking]:
        """Every booking, oldest first."""
        return list(map(self._tables(record).booking, record.bookings)) if record.bookings else []

    def describe(
        self, record: OfferRecord, day: date | None = None, now: datetime | None = None
    ) -> OfferDetail:
        """An offer with its stops: if it repeats, those of `day` or else of its next trip."""
        return _detail(record, self._tables(record), day, now)

    def quote(self, record: OfferRecord, request: Request, now: datetime | None = None) -> Quote:
        """Whether and how a request fits an offer."""
        return Pairing(self.packer, record, request, horizon(now)).quote()

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no caller waits for that."""
        if trip := self.packer.sample_trip():
            offer = Offer(id="sample", origin=trip.origin, destination=trip.destination)
            self.quote(self.admit(offer), trip)

    def _admit(
        self, offer: Offer, previous: OfferRecord | None, now: datetime | None
    ) -> tuple[OfferRecord, IntArray]:
        record = OfferRecord(offer=offer, cancelled=previous.cancelled if previous else [])
        packed = self.packer.offer(record)
        record = _with_expiry(record, packed, now)
        if previous and previous.bookings:
            previous, _ = self._without_finished(previous, now)
            record, packed = take_over(self.packer, record, packed, previous)
            record = _with_expiry(record, packed, None)
        return record, packed

    def _tables(self, record: OfferRecord) -> Timetables:
        return Timetables(record, self.packer.if_on_map(record))

    def _without_finished(
        self, record: OfferRecord, now: datetime | None
    ) -> tuple[OfferRecord, IntArray | None]:
        """An offer without the bookings of its past days, and packed if this had to pack it."""
        if now is None or not record.bookings or not record.offer.repeat:
            return record, None
        tables = Timetables(record, packed := self.packer.if_on_map(record))
        over = {day for day in record.trips() if _is_over(record.offer, tables, day, horizon(now))}
        return (without_days(record, over), None) if over else (record, packed)


def _refuse_if_over(arrival: int, now: datetime | None) -> None:
    if arrival < horizon(now):
        cause = f"the trip is already over: it ended at {moment(arrival, None):%Y-%m-%dT%H:%M:%SZ}"
        raise InvalidInputError(cause, code="already_over", field="departure")


def _with_expiry(record: AnyRecord, packed: IntArray, now: datetime | None) -> AnyRecord:
    arrival = last_arrival(packed, clock_changes.rows)
    _refuse_if_over(arrival, now)
    expires_at = None if arrival == NEVER else arrival / 10
    if expires_at == record.expires_at:
        return record
    return record.model_copy(update={"expires_at": expires_at})


def _detail(
    record: OfferRecord, tables: Timetables, day: date | None, now: datetime | None
) -> OfferDetail:
    offer = record.offer
    if not offer.repeat:
        day = None
    elif day is None:
        day = _next_day(offer, tables, horizon(now))
    elif run_day(offer, day) != day:
        raise InvalidInputError(f"the offer does not run on {day}", field="day")
    bookings = list(map(tables.booking, record.bookings))
    return OfferDetail(**dict(offer), day=day, stops=tables.stops(day), bookings=bookings)


def _is_over(offer: Offer, tables: Timetables, day: date | None, now: int) -> bool:
    table = tables.on(day)
    if table.departure is None or table.after is None:
        return False
    return table.departure + tenths(offer.flex_s) + table.after[-1] < now


def _next_day(offer: Offer, tables: Timetables, now: int) -> date | None:
    """The day of the first trip that is not over, or else of the very first."""
    start = first_local(offer).date()
    if now != ALWAYS:
        start = moment(now - tenths(offer.flex_s), zone_of(offer)).date() - timedelta(2)
    day = run_day(offer, start)
    while day and _is_over(offer, tables, day, now):
        day = run_day(offer, day + timedelta(1))
    return day or run_day(offer, date.min)


def _find(record: OfferRecord, booking_id: str) -> BookingRecord | None:
    return next((booking for booking in record.bookings if booking.id == booking_id), None)


def _require(record: OfferRecord, booking_id: str) -> BookingRecord:
    if booking := _find(record, booking_id):
        return booking
    if booking_id in record.cancelled:
        raise NotFoundError(f"booking {booking_id!r} was cancelled")
    raise NotFoundError(f"offer {record.id!r} has no booking {booking_id!r}")
