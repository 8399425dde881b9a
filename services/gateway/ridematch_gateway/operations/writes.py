"""Changes to one trip: storing and removing it, and all that is done to an offer's bookings."""

from collections.abc import Callable
from datetime import UTC, date, datetime

from ridematch.booking.planner import Planner
from ridematch.model.inputs import Offer, Position, Request
from ridematch.model.records import OfferRecord
from ridematch.model.results import Booking, Cause, OfferDetail
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.trip_store import Change
from ridematch.store.redis.keys import OFFERS, REQUESTS
from ridematch_gateway.operations.changes import (
    FREEING,
    change_to,
    found,
    offer_change,
    present,
    removal,
    replaced,
)
from ridematch_gateway.operations.responses import CancelledBooking, RemovedOffer, RemovedRequest
from ridematch_gateway.operations.revisions import Outcome, Reviser


class Writes:
    """Each is atomic, and durable when it returns. With a `receipt` it is a job's one write."""

    def __init__(self, revisions: Reviser, planner: Callable[[], Planner]) -> None:
        self._revisions = revisions
        self._planner = planner

    async def add(
        self, offer: Offer, receipt: Receipt | None = None, from_day: date | None = None
    ) -> OfferDetail:
        """Store an offer, or replace the one of its id: for all its trips, or from a day on."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], OfferDetail]:
            planner, before, now = self._planner(), replaced(stored[0]), datetime.now(UTC)
            record, detail = planner.put(offer, before, now, from_day)
            return [offer_change(planner, stored[0], before, record, "edit", now)], detail

        return await self._revisions.make(OFFERS, [offer.id], revise, receipt, announce=True)

    async def remove(self, offer_id: str, receipt: Receipt | None = None) -> RemovedOffer:
        """Remove an offer, which cancels the bookings whose rides are not over."""

        def revise(stored: list[bytes | None]) -> tuple[list[Change], RemovedOffer]:
            before = present(OFFERS, offer_id, stored[0])
            change = removal(self._planner(), offer_id, before, "removal", datetime.now(UTC))
            cancelled = [e.booking for e in change.events if e.booking and e.type == "cancelled"]
            return [change], RemovedOffer(id=offer_id, cancelled_bookings=cancelled)

        return await self._revisions.make(OFFERS, [offer_id], revise, receipt)

    async def book(
        self, offer_id: str, booking_id: str, request: Request, receipt: Receipt | None = None
    ) -> Booking:
        """Give a rider a seat, or hold one. Sending the same booking again changes nothing."""

        def step(
            planner: Planner, record: OfferRecord, now: datetime
        ) -> tuple[OfferRecord, Booking]:
            return planner.book(record, booking_id, request, now)

        return await self._revise(offer_id, "booking", step, receipt)

    async def confirm(
        self, offer_id: str, booking_id: str, receipt: Receipt | None = None
    ) -> Booking:
        """Turn a hold into a booking. Confirming again changes nothing."""

        def step(
            planner: Planner, record: OfferRecord, now: datetime
        ) -> tuple[OfferRecord, Booking]:
            return planner.confirm(record, booking_id, now)

        return await self._revise(offer_id, "confirmation", step, receipt)

    async def cancel(
        self, offer_id: str, booking_id: str, receipt: Receipt | None = None
    ) -> Booking | CancelledBooking:
        """Take a rider off the route. Cancelling again changes nothing."""

        def step(
            planner: Planner, record: OfferRecord, now: datetime
        ) -> tuple[OfferRecord, Booking | CancelledBooking]:
            record, booking = planner.cancel(record, booking_id, now)
            return record, booking or CancelledBooking(id=booking_id, offer_id=offer_id)

        return await self._revise(offer_id, "cancellation", step, receipt)

    async def lapse(self, offer_id: str) -> None:
        """Let go of an offer's holds whose time is up."""

        def step(planner: Planner, record: OfferRecord, now: datetime) -> tuple[OfferRecord, Offer]:
            return planner.lapse(record, now), record.offer

        await self._revise(offer_id, "lapse", step, None)

    async def retime(self, offer_id: str) -> None:
        """Bring an offer's timetables to the present map."""

        def step(planner: Planner, record: OfferRecord, now: datetime) -> tuple[OfferRecord, Offer]:
            return planner.retime(record, now), record.offer

        await self._revise(offer_id, "map", step, None)

    async def report_position(
        self, offer_id: str, position: Position, receipt: Receipt | None = None
    ) -> OfferDetail:
        """Put a car where its driver says that it is."""

        def step(
            planner: Planner, record: OfferRecord, now: datetime
        ) -> tuple[OfferRecord, OfferDetail]:
            return planner.report(record, position, now)

        return await self._revise(offer_id, "position", step, receipt)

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
            before = present(REQUESTS, request_id, stored[0])
            return [Change(request_id, before, None)], RemovedRequest(id=request_id)

        return await self._revisions.make(REQUESTS, [request_id], revise, receipt)

    async def _revise(
        self,
        offer_id: str,
        reason: Cause,
        step: Callable[[Planner, OfferRecord, datetime], tuple[OfferRecord, Outcome]],
        receipt: Receipt | None,
    ) -> Outcome:
        def revise(stored: list[bytes | None]) -> tuple[list[Change], Outcome]:
            planner, now = self._planner(), datetime.now(UTC)
            before = found(OFFERS, offer_id, stored[0])
            after, outcome = step(planner, before, now)
            if after is before:
                return [], outcome
            return [offer_change(planner, stored[0], before, after, reason, now)], outcome

        announce = reason in FREEING
        return await self._revisions.make(OFFERS, [offer_id], revise, receipt, announce=announce)
