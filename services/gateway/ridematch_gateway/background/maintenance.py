"""The work that no caller asks for: holding the lease and, with it, all that time brings."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import starmap
from typing import Any

from ridematch.model.errors import InvalidInputError, NotFoundError, UnavailableError
from ridematch.store.cluster.lease import Lease
from ridematch.store.records.trip_store import Change
from ridematch.store.redis.clients import AsyncStore
from ridematch.store.redis.keys import OFFERS, REQUESTS, Kind
from ridematch_gateway.background.announcing import Announcing
from ridematch_gateway.background.map_changes import Retiming, retimed
from ridematch_gateway.operations.changes import removal
from ridematch_gateway.operations.service import Service

log = logging.getLogger(__name__)

_RENEW_S = 0.5
_EXPIRE_S = 0.5
_EXPIRED_AT_ONCE = 500
_RETIME_S = 0.5
# How long an offer that another gateway stored may wait for its events.
_ANNOUNCE_S = 0.1


class Maintenance:
    """Expiry and events are safe in two gateways at once; the lease only saves the effort."""

    def __init__(self, service: Service, redis: AsyncStore) -> None:
        self.lease = Lease(redis)
        self._service = service
        self._announcing = Announcing(service, redis)
        self._retiming = Retiming(service, redis)

    async def run(self) -> None:
        """Work until cancelled."""
        await asyncio.gather(
            _repeat(self._renew, _RENEW_S, asyncio.Event()),
            _repeat(self._expire, _EXPIRE_S, asyncio.Event()),
            _repeat(self._lapse, _EXPIRE_S, asyncio.Event()),
            _repeat(self._retime, _RETIME_S, asyncio.Event()),
            _repeat(self._announce, _ANNOUNCE_S, self._service.revisions.announced),
        )

    async def _renew(self) -> bool:
        await self.lease.hold()
        return False

    async def _expire(self) -> bool:
        if not self.lease.term:
            return False
        return any([await self._expire_some(OFFERS), await self._expire_some(REQUESTS)])

    async def _expire_some(self, kind: Kind[Any]) -> bool:
        trips = self._service.trips
        due = await trips.due(kind, time.time(), _EXPIRED_AT_ONCE)
        if due:
            ending = partial(self._ending, kind)
            await trips.commit(kind, await asyncio.to_thread(list, starmap(ending, due.items())))
        return bool(due)

    def _ending(self, kind: Kind[Any], name: str, stored: bytes | None) -> Change:
        """A trip may turn out to last longer: on a slower map, or with format 1's waiting."""
        planner = self._service.planner
        if (change := retimed(planner, kind, stored)) and (
            change.expires_at or math.inf
        ) > time.time():
            return change
        if kind is OFFERS:
            return removal(planner, name, stored, "lapse", datetime.now(UTC))
        return Change(name, stored, None)

    async def _lapse(self) -> bool:
        if self.lease.term:
            for offer_id in await self._service.trips.lapsing(time.time(), _EXPIRED_AT_ONCE):
                with suppress(NotFoundError, InvalidInputError):
                    await self._service.writes.lapse(offer_id)
        return False

    async def _retime(self) -> bool:
        return bool(self.lease.term) and await self._retiming.step()

    async def _announce(self) -> bool:
        return bool(self.lease.term) and await self._announcing.step()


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
