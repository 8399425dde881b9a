"""What became of each booking between two states of an offer."""

from collections.abc import Iterator

from ridematch.booking.bookings import Fate
from ridematch.booking.showing import Bookings
from ridematch.model.records import BookingRecord, OfferRecord
from ridematch.model.results import BookingEvent, Cause, EventType

# What takes one of a journey's two rides away, and leaves the other.
_BREAKING: tuple[Cause, ...] = "removal", "cancellation"


def events_between(
    before: OfferRecord, after: OfferRecord | None, reason: Cause, now: int
) -> list[BookingEvent]:
    """List the bookings that are gone, then the new or confirmed ones, then those that moved.

    `after` is None if the offer was removed. A finished ride that is forgotten has no event.
    """
    if not before.bookings and not (after and after.bookings):
        return []
    old, new = Bookings(before), Bookings(after or OfferRecord(offer=before.offer))
    known = {booking.id: booking for booking in before.bookings}
    kept = {booking.id for booking in new.record.bookings}
    events, moves = [], []
    for booking in before.bookings:
        for fate in () if booking.id in kept else _fates(old, after, booking, reason, now):
            events.append(_gone(old, new, booking, fate, reason))
            if booking.connection and fate == "cancelled" and reason in _BREAKING:
                events.append(events[-1].model_copy(update={"type": "broken"}))
    for booking in new.record.bookings:
        was = known.get(booking.id)
        if was is None:
            events.append(
                _event(new, booking, "made" if booking.held_until is None else "held", reason)
            )
        elif was.held_until != booking.held_until:
            events.append(_event(new, booking, "confirmed", reason))
        elif old.times(was) != new.times(booking):
            moves.append(_event(new, booking, "moved", reason))
    return events + moves


def _fates(
    old: Bookings, after: OfferRecord | None, booking: BookingRecord, reason: Cause, now: int
) -> Iterator[Fate]:
    if after is not None:
        if booking.id in after.lapsed:
            yield "lapsed"
        elif booking.id in after.cancelled:
            yield "cancelled"
    elif reason == "removal" and not old.is_finished(booking, now):
        yield "cancelled"
    elif booking.held_until is not None:
        yield "lapsed"


def _event(
    state: Bookings,
    booking: BookingRecord,
    kind: EventType,
    reason: Cause,
) -> BookingEvent:
    return BookingEvent(
        type=kind,
        reason=reason,
        offer_id=state.record.id,
        booking_id=booking.id,
        user=booking.request.user,
        booking=state.show(booking),
        leave_at=state.leave_at(booking.day),
        journey_id=booking.id if booking.in_journey else None,
    )


def _gone(
    old: Bookings,
    new: Bookings,
    booking: BookingRecord,
    fate: Fate,
    reason: Cause,
) -> BookingEvent:
    event = _event(old, booking, fate, "lapse" if fate == "lapsed" else reason)
    event.leave_at = new.leave_at(booking.day)
    if reason == "erasure":
        event.user = event.booking = None
    elif event.booking:
        event.booking.status = fate
    return event
