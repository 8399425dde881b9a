"""The work that no caller asks for: holding the lease and, with it, expiry and events."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from redis.asyncio import Redis

from ridematch.errors import RidematchError, UnavailableError
from ridematch.results import RiderResult
from ridematch.store.events import EventStore
from ridematch.store.keys import OFFERS, REQUESTS, Kind
from ridematch.store.lease import Lease
from ridematch.store.trips import Change
from ridematch_gateway.service.service import Service

log = logging.getLogger(__name__)

_RENEW_S = 0.5
_EXPIRE_S = 0.5
_EXPIRED_AT_ONCE = 500
# How long an offer that another gateway stored may wait for its events.
_ANNOUNCE_S = 0.1
# Offers are put to the shards a few at a time, so that matches pass in between.
_MOST_OFFERS_AT_ONCE, _FITS_AT_ONCE = 50, 1_000
# Nobody waits, and one offer may fit a whole stream of riders.
_ANNOUNCE_TIMEOUT_S = 60


class Maintenance:
    """Expiry and events are safe in two gateways at once; the lease only saves the effort."""

    def __init__(self, service: Service, redis: Redis) -> None:
        self.lease = Lease(redis)
        self._service = service
        self._events = EventStore(redis, service.settings.max_events)
        self._offers_at_once = 1

    async def run(self) -> None:
        """Work until cancelled."""
        await asyncio.gather(
            _repeat(self._renew, _RENEW_S, asyncio.Event()),
            _repeat(self._expire, _EXPIRE_S, asyncio.Event()),
            _repeat(self._announce, _ANNOUNCE_S, self._service.revisions.announced),
        )

    async def _renew(self) -> bool:
        before = self.lease.token
        await self.lease.hold()
        if self.lease.token != before:
            log.info("took over the job queue" if self.lease.token else "lost the job queue")
        return False

    async def _expire(self) -> bool:
        if not self.lease.token:
            return False
        return any([await self._expire_some(OFFERS), await self._expire_some(REQUESTS)])

    async def _expire_some(self, kind: Kind[Any]) -> bool:
        trips = self._service.trips
        due = await trips.due(kind, time.time(), _EXPIRED_AT_ONCE)
        if due:
            await trips.commit(kind, [Change(name, encoded, None) for name, encoded in due.items()])
        return len(due) == _EXPIRED_AT_ONCE

    async def _announce(self) -> bool:
        if not self.lease.token:
            return False
        owed = await self._events.unannounced(self._offers_at_once)
        if not owed:
            return False
        stored = await self._service.trips.read(OFFERS, [*owed])
        outcomes = await self._service.searches.riders(
            [encoded or b"" for encoded in stored],
            self._service.settings.max_events,
            partial=False,
            timeout_s=_ANNOUNCE_TIMEOUT_S,
        )
        fits = 0
        for (offer_id, change), outcome in zip(owed.items(), outcomes, strict=True):
            if isinstance(outcome, RidematchError):
                log.info("an offer has no events", extra={"id": offer_id, "code": outcome.code})
            matches = outcome.matches if isinstance(outcome, RiderResult) else []
            await self._events.publish(offer_id, change, matches)
            fits += len(matches)
        affordable = len(owed) * _FITS_AT_ONCE // max(fits, 1)
        self._offers_at_once = max(1, min(affordable, 2 * len(owed), _MOST_OFFERS_AT_ONCE))
        return True


async def _repeat(
    step: Callable[[], Awaitable[bool]], pause_s: float, woken: asyncio.Event
) -> None:
    """Take steps, and pause after each that does not say that there is more to do."""
    while True:
        woken.clear()
        try:
            if await step():
                continue
        except UnavailableError:
            pass  # The membership logs what is missing.
        except Exception:
            log.exception("maintenance failed")
        with suppress(TimeoutError):
            async with asyncio.timeout(pause_s):
                await woken.wait()
