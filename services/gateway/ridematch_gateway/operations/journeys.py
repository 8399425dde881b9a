"""Booked journeys. Each change to one is a single commit, whichever shards hold its offers."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from ridematch.booking import bookings
from ridematch.booking.planner import Planner
from ridematch.journeys import booking as rules
from ridematch.model.errors import InvalidInputError, NotFoundError, OverloadedError
from ridematch.model.inputs import ChosenJourney, Request
from ridematch.model.records import OfferRecord, journeys_in
from ridematch.model.results import BookedJourney, Cause
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.trip_store import Change, TripStore
from ridematch.store.redis.keys import OFFERS
from ridematch_gateway.operations.changes import found, offer_change, replaced
from ridematch_gateway.operations.revisions import JourneyTakenError, Revisions

# An id that is taken and then given up while it is being booked costs one of these.
_TRIES = 4
_CONTESTED = "other callers keep changing the same journey"

_Revised = tuple[Sequence[OfferRecord], BookedJourney]
# From the records that have a journey's rides, and whether it has lost one.
_Step = Callable[[Planner, list[OfferRecord], bool, datetime], _Revised]


class Journeys:
    """Each write is atomic, and durable when it returns. With a `receipt` it is a job's one."""

    def __init__(
        self, trips: TripStore, revisions: Revisions, planner: Callable[[], Planner]
    ) -> None:
        self._trips, self._revisions, self._planner = trips, revisions, planner

    async def get(self, journey_id: str) -> BookedJourney:
        """A journey's bookings with their present times."""
        return await self._shown(journey_id, *await self._read(journey_id))

    async def _shown(
        self, journey_id: str, records: list[OfferRecord], lost: bool
    ) -> BookedJourney:
        now = datetime.now(UTC)
        journey = await asyncio.to_thread(rules.show_journey, records, journey_id, lost, now)
        # Holds lapse an offer at a time, and in between the journey must not seem broken.
        ends = (ride.held_until for ride in journey.rides)
        if journey.status == "broken" and all(end and end < now for end in ends):
            raise NotFoundError(f"journey {journey_id!r} has lapsed")
        return journey

    async def book(
        self, journey_id: str, chosen: ChosenJourney, receipt: Receipt | None = None
    ) -> BookedJourney:
        """Take all of a journey's seats or none. Sending the same one again changes nothing."""
        ids = [ride.offer_id for ride in chosen.rides]

        def revise(stored: list[bytes | None]) -> tuple[list[Change], BookedJourney]:
            if any(journey_id in journeys_in(encoded) for encoded in stored):
                raise JourneyTakenError
            planner, now = self._planner(), datetime.now(UTC)
            before = [found(OFFERS, *pair) for pair in zip(ids, stored, strict=True)]
            try:
                after = rules.book_journey(planner, before, journey_id, chosen, now)
            except InvalidInputError as error:
                is_of_request = (error.field or "").partition(".")[0] in Request.model_fields
                raise (error.within("request") if is_of_request else error) from None
            changes = _changes(planner, stored, before, after, "booking", now)
            return changes, rules.show_journey(after, journey_id, False, now)

        for _ in range(_TRIES):
            with suppress(NotFoundError):
                booked = await self._shown(journey_id, *await self._read(journey_id, is_write=True))
                rules.check_same(booked, chosen)
                return booked
            with suppress(JourneyTakenError):
                return await self._revisions.make(
                    OFFERS, ids, revise, receipt, new_journey=journey_id
                )
        raise OverloadedError(_CONTESTED)

    async def confirm(self, journey_id: str, receipt: Receipt | None = None) -> BookedJourney:
        """Turn a journey's holds into bookings. Confirming again changes nothing."""

        def step(
            planner: Planner, records: list[OfferRecord], lost: bool, now: datetime
        ) -> _Revised:
            firm = rules.confirm_journey(planner, records, journey_id, now)
            return firm, rules.show_journey(firm, journey_id, lost, now)

        return await self._revise(journey_id, "confirmation", step, receipt)

    async def cancel(self, journey_id: str, receipt: Receipt | None = None) -> BookedJourney:
        """Give up those of a journey's rides that are not over."""

        def step(planner: Planner, records: list[OfferRecord], _: bool, now: datetime) -> _Revised:
            return rules.cancel_journey(planner, records, journey_id, now)

        return await self._revise(journey_id, "journey", step, receipt)

    async def _revise(
        self, journey_id: str, reason: Cause, step: _Step, receipt: Receipt | None
    ) -> BookedJourney:
        records, lost = await self._read(journey_id, is_write=True)

        def revise(stored: list[bytes | None]) -> tuple[list[Change], BookedJourney]:
            planner, now = self._planner(), datetime.now(UTC)
            riding = [
                encoded for encoded in stored if encoded and journey_id in journeys_in(encoded)
            ]
            before = [*map(OfferRecord.decode, riding)]
            after, outcome = step(planner, before, lost, now)
            return _changes(planner, riding, before, after, reason, now), outcome

        return await self._revisions.make(
            OFFERS, [record.id for record in records], revise, receipt, announce=reason == "journey"
        )

    async def _read(
        self, journey_id: str, *, is_write: bool = False
    ) -> tuple[list[OfferRecord], bool]:
        """The records with the rides of a journey, which must be there, and whether it lost one.

        A write may be answered from those alone, so for that they are confirmed.
        """
        for _ in range(_TRIES):
            ids, lost = await self._trips.of_journey(journey_id)
            stored, absent = await self._trips.read(OFFERS, ids), "" if ids or lost else journey_id
            if not is_write or await self._trips.confirm(OFFERS, ids, stored, absent):
                break
        else:
            raise OverloadedError(_CONTESTED)
        records = []
        for offer_id, encoded in zip(ids, stored, strict=True):
            record = await asyncio.to_thread(replaced, encoded)
            if record and journey_id in record.journeys:
                records.append(record)
            else:
                await self._trips.lose_ride(journey_id, offer_id, encoded)
                lost |= (await self._trips.of_journey(journey_id))[1]
        if not records:
            raise NotFoundError(f"there is no journey {journey_id!r}")
        return records, lost or _are_mixed(records, journey_id)


def _are_mixed(records: Sequence[OfferRecord], journey_id: str) -> bool:
    """Whether a backup has brought back rides of an earlier journey that had the same id."""
    ids = {record.id for record in records}
    for record in records:
        connection = bookings.require(record, journey_id).connection
        if ids - {record.id, connection and connection.other_offer_id}:
            return True
    return False


def _changes(
    planner: Planner,
    stored: Sequence[bytes | None],
    before: Sequence[OfferRecord],
    after: Sequence[OfferRecord],
    reason: Cause,
    now: datetime,
) -> list[Change]:
    return [
        offer_change(planner, encoded, old, new, reason, now)
        for encoded, old, new in zip(stored, before, after, strict=True)
        if new is not old
    ]
