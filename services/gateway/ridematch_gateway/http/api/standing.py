"""The routes of standing requests."""

from fastapi import APIRouter, Request

from ridematch.model import inputs as models
from ridematch.store.redis.keys import REQUESTS
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import Cursor, PageSize, PathId, read_json, takes, takes_batch
from ridematch_gateway.http.problems import documented
from ridematch_gateway.operations.parsing import read_request
from ridematch_gateway.operations.responses import BatchOutcome, RemovedRequest, RequestPage

router = APIRouter(prefix="/v1/requests", tags=["standing requests"])


@router.post("", **takes_batch("StandingRequest"))
async def add_requests(service: ServiceDep, http: Request) -> BatchOutcome:
    """Store or replace many standing requests, all or nothing. Each needs an id."""
    return await service.batches.add_requests(await read_json(http))


@router.get("")
async def list_requests(
    service: ServiceDep, limit: PageSize = 100, cursor: Cursor = ""
) -> RequestPage:
    """Page through the standing requests."""
    records, following = await service.page(REQUESTS, limit, cursor)
    return RequestPage(requests=[record.request for record in records], next_cursor=following)


@router.put("/{id}", **takes("Request"))
async def add_request(service: ServiceDep, http: Request, id: PathId) -> models.Request:
    """Store a request. Each later offer that fits it causes one event."""
    return await service.writes.add_request(read_request(await read_json(http), id))


@router.get("/{id}", responses=documented(404))
async def get_request(service: ServiceDep, id: PathId) -> models.Request:
    """A standing request."""
    return (await service.record(REQUESTS, id)).request


@router.delete("/{id}", responses=documented(404))
async def remove_request(service: ServiceDep, id: PathId) -> RemovedRequest:
    """Remove a standing request."""
    return await service.writes.remove_request(id)
