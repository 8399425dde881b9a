"""The routes that try a batch without storing it, and list all that is wrong with it."""

from fastapi import APIRouter, Request

from ridematch.store.keys import KINDS, KindName
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import read_json, takes_batch
from ridematch_gateway.service.responses import BatchOutcome, CheckedOffers

router = APIRouter(prefix="/v1/checks", tags=["checks"])


@router.post("/offers", **takes_batch("Anything"))
async def check_offers(service: ServiceDep, http: Request, prepare: bool = False) -> CheckedOffers:
    """Every item that `POST /v1/offers` would refuse."""
    return await service.batches.check_offers(await read_json(http), prepare=prepare)


@router.post("/requests", **takes_batch("Anything"))
async def check_requests(service: ServiceDep, http: Request) -> BatchOutcome:
    """Every item that `POST /v1/requests` would refuse."""
    return await service.batches.add_requests(await read_json(http), dry_run=True)


@router.post("/backup/{kind}", **takes_batch("Anything"))
async def check_backup(service: ServiceDep, http: Request, kind: KindName) -> BatchOutcome:
    """Every record that `POST /v1/backup/{kind}` would refuse."""
    return await service.batches.restore(KINDS[kind], await read_json(http), dry_run=True)
