"""The operations that list what a cluster holds, a page at a time."""

import asyncio
from typing import Annotated

from pydantic import Field

from ridematch.store.records.streams import CURSOR
from ridematch.store.redis.keys import KINDS, OFFERS, REQUESTS, KindName
from ridematch_gateway.call_limits import MAX_EVENT_PAGE, MAX_PAGE
from ridematch_gateway.operations.responses import (
    ClusterStatus,
    EventPage,
    OfferPage,
    RecordPage,
    RequestPage,
)
from ridematch_gateway.operations.service import Service

_Size = Annotated[int, Field(ge=1, le=MAX_PAGE)]
_NEXT = "The last `next_cursor`."
_Cursor = Annotated[str, Field(pattern=r"^([0-9]{1,4}-[0-9]{1,16})?$", description=_NEXT)]


async def list_offers(service: Service, limit: _Size = 100, cursor: _Cursor = "") -> OfferPage:
    """Page through the offers."""
    records, following = await service.page(OFFERS, limit, cursor)
    return OfferPage(offers=[record.offer for record in records], next_cursor=following)


async def list_requests(service: Service, limit: _Size = 100, cursor: _Cursor = "") -> RequestPage:
    """Page through the standing requests."""
    records, following = await service.page(REQUESTS, limit, cursor)
    return RequestPage(requests=[record.request for record in records], next_cursor=following)


async def back_up(
    service: Service, kind: KindName, limit: _Size = 100, cursor: _Cursor = ""
) -> RecordPage:
    """Page through the stored records, bookings included. `ridematch export` calls this."""
    records, following = await service.page(KINDS[kind], limit, cursor)
    documents = await asyncio.to_thread(lambda: [record.to_document() for record in records])
    return RecordPage(records=documents, next_cursor=following)


async def list_events(
    service: Service,
    after: Annotated[str, Field(pattern=CURSOR, description=_NEXT)] = "",
    limit: Annotated[int, Field(ge=1, le=MAX_EVENT_PAGE)] = 100,
) -> EventPage:
    """The offers that have come to fit standing requests, and the changes to bookings."""
    events, following = await service.streams.after(after, limit)
    return EventPage(events=events, next_cursor=following)


async def cluster(service: Service) -> ClusterStatus:
    """The shards and their workers."""
    return await service.status()
