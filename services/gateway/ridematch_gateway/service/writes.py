"""Changes to one trip: storing, removing, booking and cancelling."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from ridematch.errors import InvalidInputError, NotFoundError
from ridematch.models import Offer, Request
from ridematch.planning.planner import Planner
from ridematch.records import OfferRecord
from ridematch.results import Booking, OfferDetail
from ridematch.store.keys import OFFERS, REQUESTS, Kind, Stored
from ridematch.store.trips import Change, Receipt
from ridematch_gateway.service.responses import CancelledBooking, RemovedOffer, RemovedRequest
from ridematch_gateway.service.revisions import Revisions, change_to


def found(kind: Kind[Stored], record_id: str, encoded: bytes | None) -> Stored:
    """The record that was read, which must be there."""
    if encoded is None:
        raise NotFoundError(f"no {kind.noun} has the id {record_id!r}")
    return kind.record.decode(encoded)


def replaced(before: bytes | None) -> OfferRecord | None:
    """The stored offer whose place a new one takes, if there is one."""
    return None if before is None else OfferRecord.decode(before)


class Writes:
    """Each is atomic, and durable when it returns. With a `receipt` it is a job's one write."""

    def __init__(self, revisions: Revisions, planner: Callable[[], Planner]) -> None:
        self._revisions = revisions
        self._planner = planner

    async def add(self, offer: Offer, receipt: Receipt | None = None) -> OfferDetail:
        """Store an offer, or replace the one of its id."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], OfferDetail]:
            record, detail = self._planner().put(offer, replaced(stored[0]), datetime.now(UTC))
            return [change_to(record, stored[0])], detail

        return await self._revisions.make(OFFERS, [offer.id], revise, receipt, announce=True)

    async def remove(self, offer_id: str, receipt: Receipt | None = None) -> RemovedOffer:
        """Remove an offer, which cancels its bookings."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], RemovedOffer]:
            try:
                bookings = self._planner().bookings(found(OFFERS, offer_id, stored[0]))
            except InvalidInputError:  # Removing a damaged record is the way to be rid of it.
                bookings = []
            cancelled = [b.model_copy(update={"status": "cancelled"}) for b in bookings]
            removed = RemovedOffer(id=offer_id, cancelled_bookings=cancelled)
            return [Change(offer_id, stored[0], None)], removed

        return await self._revisions.make(OFFERS, [offer_id], revise, receipt)

    async def book(
        self, offer_id: str, booking_id: str, request: Request, receipt: Receipt | None = None
    ) -> Booking:
        """Give a rider a seat. Sending the same booking again changes nothing."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], Booking]:
            record = found(OFFERS, offer_id, stored[0])
            booked, booking = self._planner().book(record, booking_id, request, datetime.now(UTC))
            return [] if booked is record else [change_to(booked, stored[0])], booking

        return await self._revisions.make(OFFERS, [offer_id], revise, receipt)

    async def cancel(
        self, offer_id: str, booking_id: str, receipt: Receipt | None = None
    ) -> Booking | CancelledBooking:
        """Take a rider off the route. Cancelling again changes nothing."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], Booking | CancelledBooking]:
            record, booking = self._planner().cancel(found(OFFERS, offer_id, stored[0]), booking_id)
            if booking is None:
                return [], CancelledBooking(id=booking_id, offer_id=offer_id)
            return [change_to(record, stored[0])], booking

        return await self._revisions.make(OFFERS, [offer_id], revise, receipt)

    async def add_request(self, request: Request, receipt: Receipt | None = None) -> Request:
        """Store a standing request, or replace the one of its id."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], Request]:
            record = self._planner().admit_request(request, datetime.now(UTC))
            return [change_to(record, stored[0])], request

        return await self._revisions.make(REQUESTS, [request.id or ""], revise, receipt)

    async def remove_request(
        self, request_id: str, receipt: Receipt | None = None
    ) -> RemovedRequest:
        """Remove a standing request."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], RemovedRequest]:
            with suppress(InvalidInputError):
                found(REQUESTS, request_id, stored[0])
            return [Change(request_id, stored[0], None)], RemovedRequest(id=request_id)

        return await self._revisions.make(REQUESTS, [request_id], revise, receipt)
