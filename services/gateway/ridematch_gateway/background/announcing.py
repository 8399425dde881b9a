"""Telling standing requests of the offers that have come to fit them, a page at a time."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import NamedTuple

from ridematch.booking.findings import Finding, Findings, best_among, each_of, order_of
from ridematch.booking.presenting import rider_json
from ridematch.model.errors import RidematchError
from ridematch.model.records import OfferRecord
from ridematch.store.records.announcements import EventStore, Owed, Told
from ridematch.store.redis.clients import AsyncStore
from ridematch.store.redis.keys import OFFERS, REQUESTS
from ridematch_gateway.operations.service import Service
from ridematch_gateway.shards.scatter import Asking
from ridematch_gateway.shards.searches import findings_in

log = logging.getLogger(__name__)

# Offers are put to the shards a few at a time, so that matches pass in between: as many as take
# this long. One job lists at most so many riders, and one script stores so many events or bytes.
_MOST_OFFERS, _JOB_S, _RIDERS_AT_ONCE = 50, 0.1, 4_000
_EVENTS_AT_ONCE, _BYTES_AT_ONCE = 500, 2**20
# Nobody waits, and an offer's every page takes a search among all its riders.
_TIMEOUT_S = 60


class _Page(NamedTuple):
    """Some riders of an offer. The next follow `after`, unless that is None."""

    riders: list[Finding]
    after: tuple[int, str] | None


class Announcing:
    """Only the holder of the lease takes steps, but two gateways at once would do no harm."""

    def __init__(self, service: Service, redis: AsyncStore) -> None:
        self._service, self._events = service, EventStore(redis, service.settings.max_events)
        self._offers_at_once = 1

    async def step(self) -> bool:
        """Send the events of some offers, and tell whether any were owed."""
        if not (owed := await self._events.unannounced(self._offers_at_once)):
            return False
        stored = await self._service.trips.read_first(OFFERS, [offer.id for offer in owed])
        records, now = [encoded or b"" for encoded in stored], time.time()
        asking = Asking("riders", records, _RIDERS_AT_ONCE // len(records), None, now)
        began, pages = time.monotonic(), await self._ask(asking)
        affordable = int(len(records) * _JOB_S / (time.monotonic() - began))
        self._offers_at_once = max(1, min(affordable, 2 * len(records), _MOST_OFFERS))
        for offer, encoded, page in zip(owed, records, pages, strict=False):
            if page.riders:
                await self._announce(offer, encoded, page, now)
            await self._events.finish(offer)
        return True

    async def _announce(self, offer: Owed, encoded: bytes, first: _Page, now: float) -> None:
        if fuller := await self._events.fuller(offer.id):
            fitted = {name async for page in self._pages(fuller, now) for name in _ids(page)}
            async for page in self._pages(encoded, now, first):
                freed = [name for name in _ids(page) if name not in fitted]
                await self._events.forget(offer, freed, is_last=False)
            await self._events.forget(offer, [], is_last=True)
        record = await asyncio.to_thread(OfferRecord.decode, encoded)
        async for page in self._pages(encoded, now, first):
            if (untold := await self._events.untold(offer, _ids(page))) is None:
                return
            riders = [rider for rider in page if rider[1].id in untold]
            async for whole in self._service.searches.with_data(REQUESTS, riders):
                batches = _batches(record, whole)
                while events := await asyncio.to_thread(next, batches, None):
                    await self._events.publish(offer, events)

    async def _pages(
        self, encoded: bytes, now: float, page: _Page | None = None
    ) -> AsyncIterator[list[Finding]]:
        """An offer's riders, but no more than the stream of events holds."""
        asking = Asking("riders", [encoded], _RIDERS_AT_ONCE, None, now)
        left, page = self._service.settings.max_events, page or (await self._ask(asking))[0]
        while True:
            yield page.riders[:left]
            if page.after is None or (left := left - len(page.riders)) <= 0:
                return
            [page] = await self._ask(asking._replace(after=page.after))

    async def _ask(self, asking: Asking) -> list[_Page]:
        asking = asking._replace(timeout_s=_TIMEOUT_S)
        gathered = await self._service.searches.ask_in_turn(asking, allow_partial=False)
        pages = []
        for index in range(len(asking.items)):
            try:
                pages.append(_merged(findings_in(gathered, index), asking.limit))
            except RidematchError as error:
                log.info("an offer has no events", extra={"code": error.code})
                pages.append(_Page([], None))
        return pages


def _merged(shards: Sequence[Findings], limit: int | None) -> _Page:
    """It reaches as far as does every shard that may have more."""
    ends = (order_of([*each_of(found)][-1]) for found in shards if len(found.trips) == limit)
    end, riders = min(ends, default=None), best_among(shards, "detour", None)
    return _Page([rider for rider in riders if end is None or order_of(rider) <= end], end)


def _ids(riders: Sequence[Finding]) -> list[str]:
    return [trip.id for _, trip, _ in riders]


def _batches(record: OfferRecord, riders: Sequence[Finding]) -> Iterator[list[Told]]:
    batch, size = [], 0
    for rider in riders:
        detour, request_id = order_of(rider)
        batch.append(Told(request_id, detour / 10, rider_json(record, rider)))
        size += len(batch[-1].match)
        if size >= _BYTES_AT_ONCE or len(batch) == _EVENTS_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
