"""Changes to an offer's bookings. A record is never changed in place."""

from collections.abc import Collection
from datetime import date

from ridematch import limits
from ridematch.packed.clock import run_day, tenths
from ridematch.packed.drafts import seats_taken
from ridematch.packed.traits import unmet
from ridematch.planning.timetables import Timetables
from ridematch.records import BookingRecord, OfferRecord


def with_booking(record: OfferRecord, new: BookingRecord) -> OfferRecord:
    """Add a booking whose stops are numbered as in the route that has it."""

    def shifted(stop: int) -> int:
        stop += stop >= new.pickup
        return stop + (stop >= new.dropoff)

    bookings = [
        _moved(old, shifted(old.pickup), shifted(old.dropoff)) if old.day == new.day else old
        for old in record.bookings
    ]
    return record.model_copy(update={"bookings": [*bookings, new]})


def without_booking(record: OfferRecord, gone: BookingRecord) -> OfferRecord:
    """Take a booking's stops out of the route, and remember its id."""

    def shifted(stop: int) -> int:
        return stop - (stop > gone.pickup) - (stop > gone.dropoff)

    bookings = [
        _moved(old, shifted(old.pickup), shifted(old.dropoff)) if old.day == gone.day else old
        for old in record.bookings
        if old.id != gone.id
    ]
    cancelled = [*record.cancelled, gone.id][-limits.MAX_CANCELLED_PER_OFFER :]
    return record.model_copy(update={"bookings": bookings, "cancelled": cancelled})


def without_days(record: OfferRecord, days: Collection[date | None]) -> OfferRecord:
    """Forget the bookings of some trips."""
    bookings = [booking for booking in record.bookings if booking.day not in days]
    return record.model_copy(update={"bookings": bookings})


def keeps_promises(record: OfferRecord, tables: Timetables) -> bool:
    """Whether an offer with unchanged places still serves its bookings in their present order."""
    offer = record.offer
    if any(unmet(offer, b.request) or unmet(b.request, offer) for b in record.bookings):
        return False
    for day in record.trips():
        table = tables.on(day)
        assert table.after is not None
        spent = table.after[-1] - tables.empty_duration
        if (
            (day is not None and run_day(offer, day) != day)
            or not table.on_time
            or max(seats_taken(table.route)) > offer.seats
            or (offer.max_detour_s is not None and spent > tenths(offer.max_detour_s))
        ):
            return False
    return True


def _moved(booking: BookingRecord, pickup: int, dropoff: int) -> BookingRecord:
    return booking.model_copy(update={"pickup": pickup, "dropoff": dropoff})
