"""The routes for operators: probes, metrics, the cluster's state, and backups."""

import asyncio

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from ridematch.model.errors import UnavailableError
from ridematch.store.redis.keys import KINDS, KindName
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import Cursor, PageSize, read_json, takes_batch
from ridematch_gateway.http.problems import documented
from ridematch_gateway.operations.responses import BatchOutcome, ClusterStatus, RecordPage

probes = APIRouter(tags=["operations"])
router = APIRouter(prefix="/v1", tags=["operations"])


@probes.get("/healthz")
async def alive() -> dict[str, str]:
    """Whether this gateway runs."""
    return {"status": "alive"}


@probes.get("/readyz", responses=documented(503))
async def ready(service: ServiceDep) -> dict[str, str]:
    """Whether a match would work: an empty one goes to every shard and back."""
    await service.check_ready()
    return {"status": "ready"}


@probes.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: ServiceDep, http: Request) -> PlainTextResponse:
    """Metrics for Prometheus."""
    try:
        cluster = await service.status()
    except UnavailableError:
        cluster = None
    return PlainTextResponse(http.app.state.metrics.render(cluster), media_type=CONTENT_TYPE_LATEST)


@router.get("/cluster")
async def cluster(service: ServiceDep) -> ClusterStatus:
    """The shards and their workers."""
    return await service.status()


@router.get("/backup/{kind}")
async def back_up(
    service: ServiceDep, kind: KindName, limit: PageSize = 100, cursor: Cursor = ""
) -> RecordPage:
    """Page through the stored records, bookings included. `ridematch export` calls this."""
    records, following = await service.page(KINDS[kind], limit, cursor)
    documents = await asyncio.to_thread(lambda: [record.to_document() for record in records])
    return RecordPage(records=documents, next_cursor=following)


@router.post("/backup/{kind}", **takes_batch("Record", 409))
async def restore(service: ServiceDep, http: Request, kind: KindName) -> BatchOutcome:
    """Put records back, all or nothing. Each replaces the record of its id, with its bookings."""
    return await service.batches.restore(KINDS[kind], await read_json(http))
