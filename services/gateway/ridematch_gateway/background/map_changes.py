"""Bringing the stored timetables to the present map, with an event for each booking that moves.

That also gives timetables to the bookings of format 1, which have none.
"""

import asyncio
import logging
import math
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ridematch.booking.planner import Planner
from ridematch.model.errors import InvalidInputError, NotFoundError
from ridematch.model.records import OfferRecord, has_bookings
from ridematch.store.records.map_progress import RetimingStore
from ridematch.store.records.trip_store import Change
from ridematch.store.redis.clients import AsyncStore
from ridematch.store.redis.keys import OFFERS, Kind
from ridematch_gateway.operations.changes import change_to, offer_change
from ridematch_gateway.operations.service import Service

log = logging.getLogger(__name__)

_AT_ONCE = 1_000


def retimed(planner: Planner, kind: Kind[Any], stored: bytes | None) -> Change | None:
    """The change that a stored record needs on a planner's map, if any. A damaged one has none."""
    with suppress(InvalidInputError):
        if stored:
            before, now = kind.record.decode(stored), datetime.now(UTC)
            if (after := planner.retime(before, now)) is before:
                return None
            if isinstance(before, OfferRecord):
                return offer_change(planner, stored, before, after, "map", now)
            return change_to(after, stored, may_grow=True)
    return None


class Retiming:
    """Only the holder of the lease takes steps."""

    def __init__(self, service: Service, redis: AsyncStore) -> None:
        self._service, self._store = service, RetimingStore(redis)
        self._map, self._begins_at = service.roads.version, -math.inf

    async def step(self) -> bool:
        """Do a page of offers, and tell whether there was one."""
        service, planner = self._service, self._service.planner
        if (version := planner.packer.roads.version) != self._map:
            # Until every gateway has the map, one of them could still book on the old one.
            self._map, self._begins_at = version, time.monotonic() + 2 * service.settings.map_poll_s
        if time.monotonic() < self._begins_at:
            return False
        if (cursor := await self._store.cursor(version)) is None:
            return False
        page, following = await service.trips.page(OFFERS, _AT_ONCE, cursor)
        needed = (retimed(planner, OFFERS, stored) for stored in page if has_bookings(stored))
        changes: list[Change] = await asyncio.to_thread(list, filter(None, needed))
        if changes and not await service.trips.commit(OFFERS, changes):
            for change in changes:
                with suppress(NotFoundError, InvalidInputError):
                    await service.writes.retime(change.id)
        await self._store.advance(version, following)
        if following is None:
            log.info("all timetables are on this map", extra={"map": version})
        return True
