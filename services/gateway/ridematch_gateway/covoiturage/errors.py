"""Reports errors in the standard's shape, with only the status codes that it knows."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute

from ridematch.model.errors import InvalidInputError, OverloadedError, RidematchError
from ridematch.model.validation import cause_of
from ridematch_gateway.covoiturage.shapes import CovoiturageError
from ridematch_gateway.http.access import UnauthorizedError

RESPONSES: dict[int | str, dict[str, Any]] = {
    400: {"model": CovoiturageError, "description": "A bad parameter, or a place off the map."},
    401: {"model": CovoiturageError, "description": "The API key is missing or wrong."},
    429: {"description": "Too much work is waiting. Retry-After says when to try again."},
    500: {"model": CovoiturageError, "description": "Redis or a shard does not answer."},
}

_DEPARTURE, _ARRIVAL = "departureLat, departureLng", "arrivalLat, arrivalLng"
_PARAMETERS = {
    "origin": _DEPARTURE,
    "destination": _ARRIVAL,
    "places.0": _DEPARTURE,
    "places.1": _ARRIVAL,
}


class CovoiturageRoute(APIRoute):
    """A route that reports errors in the standard's shape instead of as problem documents."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer = super().get_route_handler()

        async def answer_or_explain(request: Request) -> Response:
            try:
                return await answer(request)
            except RequestValidationError as error:
                return failure(_first_fault(error))
            except RidematchError as error:
                return failure(error)

        return answer_or_explain


def _first_fault(error: RequestValidationError) -> InvalidInputError:
    fault = error.errors()[0]
    field = str(fault["loc"][1]) if len(fault["loc"]) > 1 else None
    return InvalidInputError(cause_of(fault), field=field)


def failure(error: RidematchError) -> Response:
    """The answer that reports an error."""
    parameter = _PARAMETERS.get(error.field or "", error.field)
    body = {"error": f"{parameter}: {error.cause}" if parameter else error.cause}
    if isinstance(error, UnauthorizedError):
        return JSONResponse(body, 401, {"WWW-Authenticate": "Bearer"})
    if isinstance(error, InvalidInputError):
        return JSONResponse(body, 400)
    status = 429 if isinstance(error, OverloadedError) else 500
    return JSONResponse(body, status, {"Retry-After": "1"})
