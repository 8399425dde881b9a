"""Changes to an offer's bookings. A record is never changed in place."""

from collections.abc import Collection
from datetime import date
from typing import Literal

from ridematch.booking.calendar import Calendar
from ridematch.booking.map_kernels import MapKernels
from ridematch.booking.retiming import without_rider
from ridematch.model import limits
from ridematch.model.errors import ConflictError, NotFoundError
from ridematch.model.records import BookingRecord, OfferRecord
from ridematch.packed.clock import departure_on, tenths
from ridematch.packed.layout import DAY_LENGTH
from ridematch.packed.timetables import timetables_of, with_timetables
from ridematch.packed.windows import window_sides

# How a booking ends if its ride does not take place.
Fate = Literal["cancelled", "lapsed"]
_WORDS: dict[Fate, str] = {"lapsed": "has lapsed", "cancelled": "was cancelled"}


def find(record: OfferRecord, booking_id: str) -> BookingRecord | None:
    """The booking of an id, if the offer has it."""
    return next((booking for booking in record.bookings if booking.id == booking_id), None)


def require(record: OfferRecord, booking_id: str) -> BookingRecord:
    """The booking of an id, which must be there."""
    if booking := find(record, booking_id):
        return booking
    if fate := _fate(record, booking_id):
        raise NotFoundError(f"booking {booking_id!r} {_WORDS[fate]}")
    raise NotFoundError(f"offer {record.id!r} has no booking {booking_id!r}")


def gone_error(booking_id: str, fate: Fate) -> ConflictError:
    """The conflict for using the id of a booking that was cancelled or has lapsed."""
    cause = f"booking {booking_id!r} {_WORDS[fate]}; book again under a new id"
    return ConflictError(cause, code=f"booking_{fate}")


def refuse_if_gone(record: OfferRecord, booking_id: str) -> None:
    """Raise a conflict if an id was cancelled or has lapsed."""
    if fate := _fate(record, booking_id):
        raise gone_error(booking_id, fate)


def is_late(booking: BookingRecord, now: int) -> bool:
    """Whether a booking is a hold that was not confirmed in time."""
    return booking.held_until is not None and tenths(booking.held_until) < now


def confirmed(record: OfferRecord, booking_id: str, now: int) -> OfferRecord:
    """Turn a hold into a booking, or raise a conflict if its time is up."""
    refuse_if_gone(record, booking_id)
    if is_late(booking := require(record, booking_id), now):
        raise gone_error(booking_id, "lapsed")
    return with_booking(record, booking.model_copy(update={"held_until": None}))


def remembering(record: OfferRecord, fate: Fate, ids: Collection[str]) -> OfferRecord:
    """Note the ids of bookings that are gone, so that they are not used again."""
    kept = [*getattr(record, fate), *ids][-limits.MAX_CANCELLED_PER_OFFER :]
    return record.model_copy(update={fate: kept}) if ids else record


def with_booking(record: OfferRecord, changed: BookingRecord) -> OfferRecord:
    """Put a booking in the place of that of its id. Its stops must be the same."""
    kept = [changed if booking.id == changed.id else booking for booking in record.bookings]
    return record.model_copy(update={"bookings": kept})


def without_stops_of(
    kernels: MapKernels, record: OfferRecord, gone: Collection[BookingRecord], now: int
) -> OfferRecord:
    """Take some bookings' stops out of their routes."""
    trips, changed = timetables_of(record), {}
    for booking in gone:
        changed[booking.day] = left = without_rider(kernels, trips[booking.day], booking.id, now)
        if left:
            trips[booking.day] = left
    return with_timetables(record, changed)


def without_days(record: OfferRecord, days: Collection[date | None]) -> OfferRecord:
    """Forget some trips that have ended. A hold on one was never confirmed, so it lapses."""
    held = [b.id for b in record.bookings if b.day in days and b.held_until is not None]
    return remembering(with_timetables(record, dict.fromkeys(days)), "lapsed", held)


def without_past(record: OfferRecord, calendar: Calendar, now: int) -> OfferRecord:
    """Forget the trips and the versions that are over."""
    if over := {day for day, trip in calendar.booked.items() if calendar.is_over(trip, now)}:
        record = without_days(record, over)
    for old in record.earlier:
        ends = (departure_on(old.offer, old.before) or 0) + window_sides(old.offer)[1] + DAY_LENGTH
        if ends >= now or any(day and day < old.before for day in record.trips()):
            break
        record = record.model_copy(update={"earlier": record.earlier[1:]})
    return record


def _fate(record: OfferRecord, booking_id: str) -> Fate | None:
    return next((fate for fate in _WORDS if booking_id in getattr(record, fate)), None)
