"""The standard's four searches and its status route."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from ridematch_gateway.covoiturage import drivers, passengers
from ridematch_gateway.covoiturage.errors import RESPONSES, CovoiturageRoute
from ridematch_gateway.covoiturage.queries import RegularSearch, SingleDaySearch
from ridematch_gateway.covoiturage.shapes import (
    DriverJourney,
    DriverRegularTrip,
    PassengerJourney,
    PassengerRegularTrip,
)
from ridematch_gateway.http.access import ServiceDep, require_key

router = APIRouter(prefix="/covoiturage", tags=["covoiturage"], route_class=CovoiturageRoute)

_searches = APIRouter(
    dependencies=[Depends(require_key)], responses=RESPONSES, route_class=CovoiturageRoute
)


@_searches.get("/driver_journeys", response_model_exclude_none=True)
async def driver_journeys(
    service: ServiceDep, search: Annotated[SingleDaySearch, Query()]
) -> list[DriverJourney]:
    """Offers that fit a passenger's trip on one day."""
    return await drivers.driver_journeys(service, search)


@_searches.get("/passenger_journeys", response_model_exclude_none=True)
async def passenger_journeys(
    service: ServiceDep, search: Annotated[SingleDaySearch, Query()]
) -> list[PassengerJourney]:
    """Standing requests that fit a driver's trip on one day."""
    return await passengers.passenger_journeys(service, search)


@_searches.get("/driver_regular_trips", response_model_exclude_none=True)
async def driver_regular_trips(
    service: ServiceDep, search: Annotated[RegularSearch, Query()]
) -> list[DriverRegularTrip]:
    """Repeating offers that fit a passenger's regular trip."""
    return await drivers.driver_regular_trips(service, search)


@_searches.get("/passenger_regular_trips", response_model_exclude_none=True)
async def passenger_regular_trips(
    service: ServiceDep, search: Annotated[RegularSearch, Query()]
) -> list[PassengerRegularTrip]:
    """Standing requests for any day that fit a driver's regular trip."""
    return await passengers.passenger_regular_trips(service, search)


@router.get("/status", response_class=Response, responses={c: RESPONSES[c] for c in (429, 500)})
async def status(service: ServiceDep) -> None:
    """An empty answer if a search would work."""
    await service.check_ready()


router.include_router(_searches)
