"""The route that finds a place by its name, or names a point."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query

from ridematch.maps.names.found import DEFAULT_PLACES, LONGEST_QUERY, MOST_PLACES, FoundPlaces
from ridematch.model.errors import InvalidInputError
from ridematch_gateway.http.access import ServiceDep

router = APIRouter(prefix="/v1", tags=["places"])


@router.get("/places")
async def find_places(
    service: ServiceDep,
    q: Annotated[
        str | None,
        Query(max_length=LONGEST_QUERY, description="A street, address, town or landmark."),
    ] = None,
    lat: Annotated[float | None, Query(ge=-90, le=90, description="Instead of `q`.")] = None,
    lon: Annotated[float | None, Query(ge=-180, le=180, description="With `lat`.")] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_PLACES)] = DEFAULT_PLACES,
) -> FoundPlaces:
    """The places of the map that fit `q`, the best first; or one that names `lat` and `lon`."""
    if q is not None and lat is None and lon is None:
        return await service.find_places(q, limit)
    if q is None and lat is not None and lon is not None:
        named = await asyncio.to_thread(service.roads.place_at, {"lat": lat, "lon": lon})
        return FoundPlaces(places=[named])
    raise InvalidInputError("give either q, or both lat and lon")
