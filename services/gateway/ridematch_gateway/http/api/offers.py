"""The routes of offers and their bookings."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from ridematch.model.fields import Day
from ridematch.model.results import Booking, OfferDetail
from ridematch.store.redis.keys import OFFERS
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import Cursor, PageSize, PathId, read_json, takes, takes_batch
from ridematch_gateway.http.problems import documented
from ridematch_gateway.operations.parsing import read_offer, read_position, read_request
from ridematch_gateway.operations.responses import (
    BatchOutcome,
    CancelledBooking,
    OfferPage,
    RemovedOffer,
)

router = APIRouter(prefix="/v1/offers", tags=["offers"])

_BOOKING = "/{id}/bookings/{booking_id}"


@router.post("", **takes_batch("Offer", 409))
async def add_offers(service: ServiceDep, http: Request) -> BatchOutcome:
    """Store or replace many offers, all or nothing."""
    return await service.batches.add_offers(await read_json(http))


@router.get("")
async def list_offers(service: ServiceDep, limit: PageSize = 100, cursor: Cursor = "") -> OfferPage:
    """Page through the offers."""
    records, following = await service.page(OFFERS, limit, cursor)
    return OfferPage(offers=[record.offer for record in records], next_cursor=following)


@router.put("/{id}", **takes("OfferAtPath", 404, 409))
async def add_offer(
    service: ServiceDep,
    http: Request,
    id: PathId,
    from_day: Annotated[
        Day | None, Query(description="A repeating offer's earlier trips stay.")
    ] = None,
) -> OfferDetail:
    """Store an offer. Replacing one keeps its bookings, or is a conflict if it would break one."""
    return await service.writes.add(read_offer(await read_json(http), id), None, from_day)


@router.get("/{id}", responses=documented(404))
async def get_offer(
    service: ServiceDep,
    id: PathId,
    day: Annotated[Day | None, Query(description="Which trip of a repeating offer.")] = None,
) -> OfferDetail:
    """An offer with its bookings, and its stops with their times."""
    return await service.offer(id, day)


@router.delete("/{id}", responses=documented(404))
async def remove_offer(service: ServiceDep, id: PathId) -> RemovedOffer:
    """Remove an offer, and list the bookings that this cancels."""
    return await service.writes.remove(id)


@router.put("/{id}/position", **takes("Position", 404, 409))
async def report_position(service: ServiceDep, http: Request, id: PathId) -> OfferDetail:
    """Say where the car is and how many stops it has made. Its later times follow from that."""
    return await service.writes.report_position(id, read_position(await read_json(http)))


@router.put(_BOOKING, **takes("Request", 404, 409))
async def book(service: ServiceDep, http: Request, id: PathId, booking_id: PathId) -> Booking:
    """Book a seat under an id of your choice. Sending it again changes nothing."""
    return await service.writes.book(id, booking_id, read_request(await read_json(http)))


@router.get(_BOOKING, responses=documented(404))
async def get_booking(service: ServiceDep, id: PathId, booking_id: PathId) -> Booking:
    """A booking with its present times."""
    return await service.booking(id, booking_id)


@router.post(_BOOKING + "/confirm", responses=documented(404, 409))
async def confirm(service: ServiceDep, id: PathId, booking_id: PathId) -> Booking:
    """Turn a hold into a booking. Confirming again changes nothing."""
    return await service.writes.confirm(id, booking_id)


@router.delete(_BOOKING, responses=documented(404, 409))
async def cancel(service: ServiceDep, id: PathId, booking_id: PathId) -> Booking | CancelledBooking:
    """Cancel a booking, which moves no other pickup. Cancelling again changes nothing."""
    return await service.writes.cancel(id, booking_id)
