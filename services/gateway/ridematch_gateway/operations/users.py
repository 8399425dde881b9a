"""Finding and erasing all that is stored about one user."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ridematch.booking.planner import Planner
from ridematch.model.errors import TooLargeError
from ridematch.model.records import OfferRecord, RequestRecord, users_in
from ridematch.store.cluster.lease import Term
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.streams import Streams
from ridematch.store.records.trip_store import Change, TripStore
from ridematch.store.redis.keys import OFFERS, REQUESTS, Kind
from ridematch_gateway.call_limits import MAX_ANSWER_BYTES
from ridematch_gateway.operations.changes import offer_change, removal
from ridematch_gateway.operations.responses import ErasedUser, StoredUser
from ridematch_gateway.operations.revisions import Revisions

# Records to one reading or one commit. Each may take a mebibyte.
_AT_ONCE = 20


class Users:
    """Redis keeps the ids of each user's records. Events have no index, and are read through."""

    def __init__(
        self,
        trips: TripStore,
        streams: Streams,
        revisions: Revisions,
        planner: Callable[[], Planner],
    ) -> None:
        self._trips, self._streams = trips, streams
        self._revisions, self._planner = revisions, planner

    async def find(self, user: str) -> StoredUser:
        """A user's offers, standing requests, bookings and events."""
        size = 0

        def count(more: int) -> None:
            nonlocal size
            if (size := size + more) > MAX_ANSWER_BYTES:
                cause = f"this user's data passes {MAX_ANSWER_BYTES // 2**20} MiB: use a backup"
                raise TooLargeError(cause)

        async def stored(kind: Kind[Any]) -> list[bytes]:
            records: list[bytes] = []
            for ids in await self._ids(kind, user):
                some = [*filter(None, await self._trips.read(kind, ids))]
                count(sum(map(len, some)))
                records += some
            return records

        offers = map(OfferRecord.decode, await stored(OFFERS))
        requests = map(RequestRecord.decode, await stored(REQUESTS))
        trips = await asyncio.to_thread(self._planner().user_data, user, offers, requests)
        found = StoredUser(**dict(trips), events=[])
        async for events in self._streams.about(user):
            count(sum(len(event.model_dump_json()) for event in events))
            found.events += events
        found.events.sort(key=lambda event: event.at)
        return found

    async def erase(self, user: str, term: Term | None = None) -> ErasedUser:
        """Erase the trips first, so that no event follows. If cut short, it can be sent again.

        A job's erasing goes on only within its `term`.
        """
        erased, receipt = ErasedUser(user=user), Receipt(term) if term else None
        kinds: tuple[Kind[Any], ...] = REQUESTS, OFFERS
        for kind in kinds:
            for ids in await self._ids(kind, user):
                revise = partial(self._revise, kind, user, ids)
                some = await self._revisions.make(
                    kind, ids, revise, receipt, announce=kind is OFFERS
                )
                await self._trips.forget_user(kind, user, ids)
                erased.offers += some.offers
                erased.requests += some.requests
                erased.bookings += some.bookings
        erased.events = await self._streams.erase(user)
        await self._trips.confirm(OFFERS)
        return erased

    async def _ids(self, kind: Kind[Any], user: str) -> list[list[str]]:
        ids = await self._trips.of_user(kind, user)
        return [ids[first : first + _AT_ONCE] for first in range(0, len(ids), _AT_ONCE)]

    def _revise(
        self, kind: Kind[Any], user: str, ids: list[str], stored: list[bytes | None]
    ) -> tuple[list[Change], ErasedUser]:
        planner, now = self._planner(), datetime.now(UTC)
        erased, changes = ErasedUser(user=user), []
        for record_id, encoded in zip(ids, stored, strict=True):
            if encoded is None or user not in users_in(encoded):
                continue
            if kind is REQUESTS:
                changes.append(Change(record_id, encoded, None))
                erased.requests += 1
            elif (record := OfferRecord.decode(encoded)).offer.user == user:
                changes.append(removal(planner, record_id, encoded, "removal", now))
                erased.offers += 1
            else:
                rest = planner.erase(record, user, now)
                changes.append(offer_change(planner, encoded, record, rest, "erasure", now))
                erased.bookings += len(record.bookings) - len(rest.bookings)
        return changes, erased
