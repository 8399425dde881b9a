"""The operations on one booking of an offer."""

from ridematch.booking import bookings
from ridematch.booking.showing import Bookings
from ridematch.model.errors import ConflictError
from ridematch.model.fields import Id
from ridematch.model.inputs import Request
from ridematch.model.records import OfferRecord
from ridematch.model.results import Booking, CancelledBooking
from ridematch.operations.transaction import Transaction


def book(tx: Transaction, offer_id: Id, booking_id: Id, request: Request) -> Booking:
    """Book a seat under an id of your choice. Sending it again changes nothing."""
    record = tx.get(OfferRecord, offer_id)
    if (known := bookings.find(record, booking_id)) is None:
        record = tx.planner.book(record, booking_id, request, tx.now)
        tx.put(record, "booking")
    elif known.in_journey or known.request.model_dump() != request.model_dump():
        cause = f"booking {booking_id!r} already holds another request"
        raise ConflictError(cause, code="booking_exists")
    return _shown(record, booking_id)


def get_booking(tx: Transaction, offer_id: Id, booking_id: Id) -> Booking:
    """A booking with its present times."""
    return _shown(tx.get(OfferRecord, offer_id), booking_id)


def confirm(tx: Transaction, offer_id: Id, booking_id: Id) -> Booking:
    """Turn a hold into a booking. Confirming again changes nothing."""
    record = tx.get(OfferRecord, offer_id)
    if (held := bookings.find(record, booking_id)) and held.held_until and held.connection:
        cause = f"booking {booking_id!r} is one of a journey's two rides: confirm the journey"
        raise ConflictError(cause, code="part_of_journey")
    record = bookings.confirmed(record, booking_id, tx.horizon)
    tx.put(record, "confirmation")
    return _shown(record, booking_id)


def cancel(tx: Transaction, offer_id: Id, booking_id: Id) -> Booking | CancelledBooking:
    """Cancel a booking, which moves no other pickup. Cancelling again changes nothing."""
    record = tx.get(OfferRecord, offer_id)
    if booking_id in record.cancelled or booking_id in record.lapsed:
        return CancelledBooking(id=booking_id, offer_id=offer_id)
    state, booking = Bookings(record), bookings.require(record, booking_id)
    if state.is_finished(booking, tx.horizon):
        raise ConflictError(f"the ride of booking {booking_id!r} is over", code="ride_finished")
    tx.put(tx.planner.without_bookings(record, [booking], "cancelled", tx.now), "cancellation")
    return state.show(booking).model_copy(update={"status": "cancelled"})


def _shown(record: OfferRecord, booking_id: str) -> Booking:
    return Bookings(record).show(bookings.require(record, booking_id))
