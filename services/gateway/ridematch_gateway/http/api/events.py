"""The route that gives the events to callers who do not reach Redis."""

from typing import Annotated

from fastapi import APIRouter, Query

from ridematch.store.records.streams import CURSOR
from ridematch_gateway.call_limits import MAX_EVENT_PAGE
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.operations.responses import EventPage

router = APIRouter(prefix="/v1", tags=["events"])


@router.get("/events")
async def list_events(
    service: ServiceDep,
    after: Annotated[str, Query(pattern=CURSOR, description="The last `next_cursor`.")] = "",
    limit: Annotated[int, Query(ge=1, le=MAX_EVENT_PAGE)] = 100,
) -> EventPage:
    """The offers that have come to fit standing requests, and the changes to bookings."""
    events, following = await service.streams.after(after, limit)
    return EventPage(events=events, next_cursor=following)
