"""The routes of journeys: one ride, or two with a change of cars."""

from fastapi import APIRouter, Request

from ridematch.model.results import BookedJourney, JourneyResult
from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import PathId, read_json, takes
from ridematch_gateway.http.problems import documented
from ridematch_gateway.operations.parsing import read_journey, read_request

router = APIRouter(prefix="/v1/journeys", tags=["journeys"])


@router.post("", **takes("Request"))
async def find_journeys(service: ServiceDep, http: Request) -> JourneyResult:
    """The offers that fit a request, and after them pairs of offers with a change of cars."""
    return await service.journey_search.find(read_request(await read_json(http)))


@router.put("/{id}", **takes("ChosenJourney", 404, 409))
async def book_journey(service: ServiceDep, http: Request, id: PathId) -> BookedJourney:
    """Book all of a journey's rides or none. Sending it again changes nothing."""
    return await service.journeys.book(id, read_journey(await read_json(http)))


@router.get("/{id}", responses=documented(404))
async def get_journey(service: ServiceDep, id: PathId) -> BookedJourney:
    """A journey's bookings with their present times."""
    return await service.journeys.get(id)


@router.post("/{id}/confirm", responses=documented(404, 409))
async def confirm_journey(service: ServiceDep, id: PathId) -> BookedJourney:
    """Turn a journey's holds into bookings. Confirming again changes nothing."""
    return await service.journeys.confirm(id)


@router.delete("/{id}", responses=documented(404, 409))
async def cancel_journey(service: ServiceDep, id: PathId) -> BookedJourney:
    """Cancel those of a journey's rides that are not over."""
    return await service.journeys.cancel(id)
