"""The routes that list all that is wrong with a batch, and store one that a check has prepared."""

from fastapi import APIRouter, Request

from ridematch.model.inputs import parse
from ridematch.store.redis.keys import KINDS, KindName
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import read_json, takes, takes_batch
from ridematch_gateway.operations.parsing import PreparedOffers
from ridematch_gateway.operations.responses import BatchOutcome

router = APIRouter(prefix="/v1", tags=["checks"])


@router.post("/checks/offers", **takes_batch("Anything", example_of="Offer"))
async def check_offers(service: ServiceDep, http: Request, prepare: bool = False) -> BatchOutcome:
    """Every item that `POST /v1/offers` would refuse."""
    return await service.batches.check_offers(await read_json(http), prepare=prepare)


@router.post("/checks/requests", **takes_batch("Anything", example_of="StandingRequest"))
async def check_requests(service: ServiceDep, http: Request) -> BatchOutcome:
    """Every item that `POST /v1/requests` would refuse."""
    return await service.batches.add_requests(await read_json(http), dry_run=True)


@router.post("/checks/backup/{kind}", **takes_batch("Anything"))
async def check_backup(service: ServiceDep, http: Request, kind: KindName) -> BatchOutcome:
    """Every record that `POST /v1/backup/{kind}` would refuse."""
    return await service.batches.restore(KINDS[kind], await read_json(http), dry_run=True)


@router.post("/prepared/offers", **takes("PreparedOffers", 409))
async def add_prepared(service: ServiceDep, http: Request) -> BatchOutcome:
    """Store the offers that a check has prepared, which is quicker than sending them again."""
    return await service.batches.add_prepared(parse(PreparedOffers, await read_json(http)).prepared)
