"""Giving a changed offer the bookings of the one that it replaces."""

from ridematch.errors import ConflictError, InvalidInputError
from ridematch.jit import IntArray
from ridematch.models import Offer
from ridematch.packed.layout import ALWAYS
from ridematch.packed.packer import Packer
from ridematch.planning.bookings import keeps_promises, with_booking
from ridematch.planning.pairing import Pairing
from ridematch.planning.timetables import Timetables
from ridematch.records import BookingRecord, OfferRecord

# The fields of an offer that no booking depends on.
_FREE_TO_CHANGE = {"data", "cost_per_hour"}


def take_over(
    packer: Packer, record: OfferRecord, packed: IntArray, previous: OfferRecord
) -> tuple[OfferRecord, IntArray]:
    """A new offer with the old one's bookings: in their order if it can, or else anew.

    Each record comes and goes with its packed self.
    """
    new, old = record.offer, previous.offer
    if not previous.bookings:
        return record, packed
    kept = record.model_copy(update={"bookings": previous.bookings})
    if new.model_dump(exclude=_FREE_TO_CHANGE) == old.model_dump(exclude=_FREE_TO_CHANGE):
        return kept, packer.offer(kept)
    if _outline(new) == _outline(old):
        in_order = packer.if_on_map(kept)
        if in_order is not None and keeps_promises(kept, Timetables(kept, in_order)):
            return kept, in_order
    for booking in previous.bookings:
        record = with_booking(record, _book_anew(packer, record, packed, booking))
        packed = packer.offer(record)
    return record, packed


def _outline(offer: Offer) -> tuple[object, ...]:
    return offer.origin, offer.via, offer.destination, offer.repeat is None


def _book_anew(
    packer: Packer, record: OfferRecord, packed: IntArray, booking: BookingRecord
) -> BookingRecord:
    try:
        pairing = Pairing(packer, record, booking.request, ALWAYS, packed)
        cause = pairing.causes
    except InvalidInputError as error:
        cause = str(error)
    if record.offer.repeat and booking.request.departure is None:
        cause = "it has no departure to pick a day by"
    if cause:
        cause = f"this would break booking {booking.id!r}: {cause}"
        raise ConflictError(cause, code="breaks_booking")
    agreed = {"detour_s": booking.detour_s, "price": booking.price}
    return pairing.booking(booking.id).model_copy(update=agreed)
