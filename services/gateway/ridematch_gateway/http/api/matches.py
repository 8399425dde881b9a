"""The routes that find offers for a rider, and riders for an offer."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from ridematch.model.errors import RidematchError
from ridematch.model.limits import MAX_LIMIT
from ridematch.model.results import Quote, Result, RiderResult
from ridematch_gateway.call_limits import MAX_MATCH_BATCH
from ridematch_gateway.http.access import ServiceDep, require_key, service_of
from ridematch_gateway.http.inputs import PathId, read_json, takes
from ridematch_gateway.http.problems import documented, problem
from ridematch_gateway.operations.parsing import (
    OfferSearch,
    RiderSearch,
    read_request,
    read_requests,
)

router = APIRouter(prefix="/v1", tags=["matches"])


@router.post("/matches", response_model=Result, **takes("Request"))
async def match(http: Request) -> Response:
    """The offers that fit a request, in the order of its `rank`."""
    service = await service_of(http)
    result = await service.searches.match(read_request(await read_json(http)))
    return Response(result, media_type="application/json")


@router.post(
    "/matches/batch", response_model=list[Result], **takes("Request", batch=MAX_MATCH_BATCH)
)
async def match_many(service: ServiceDep, http: Request) -> Response:
    """One result for each request, in their order."""
    requests = await asyncio.to_thread(read_requests, await read_json(http))
    return Response(await service.searches.match_all(requests), media_type="application/json")


@router.post("/offers/{id}/quote", **takes("Request", 404))
async def quote(service: ServiceDep, http: Request, id: PathId) -> Quote:
    """One offer against one request: both routes and, if it does not fit, each reason."""
    return await service.quote(id, read_request(await read_json(http)))


@router.get("/offers/{id}/matches", response_model=RiderResult, responses=documented(404))
async def match_offer(
    service: ServiceDep,
    id: PathId,
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT)] = RiderSearch().limit,
    allow_partial: bool = False,
) -> Response:
    """The standing requests that fit an offer, smallest detour first."""
    search = RiderSearch(limit=limit, allow_partial=allow_partial)
    return Response(await service.match_offer(id, search), media_type="application/json")


@router.get("/requests/{id}/matches", response_model=Result, responses=documented(404))
async def match_request(
    service: ServiceDep,
    id: PathId,
    limit: Annotated[int | None, Query(ge=1, le=MAX_LIMIT, description="Default: its own.")] = None,
    allow_partial: bool = False,
) -> Response:
    """The offers that fit a standing request."""
    search = OfferSearch(limit=limit, allow_partial=allow_partial)
    return Response(await service.match_request(id, search), media_type="application/json")


class ShortCut:
    """ASGI middleware that calls `match` itself: routing it would take longer than matching."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._route = next(r for r in router.routes if getattr(r, "endpoint", None) is match)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (scope["path"], scope["method"], scope["query_string"]) != ("/v1/matches", "POST", b""):
            await self._app(scope, receive, send)
            return
        scope["app"], scope["route"] = self._app, self._route
        http = Request(scope, receive)
        try:
            await require_key(http)
            response = await match(http)
        except RidematchError as error:
            response = problem(error)
        await response(scope, receive, send)
