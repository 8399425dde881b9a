"""Puts the routes together, and completes their OpenAPI document."""

from importlib.metadata import version
from typing import Any

from fastapi import Depends
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from ridematch.model.inputs import ChosenJourney, Position
from ridematch.model.results import Journey
from ridematch_gateway import covoiturage, page
from ridematch_gateway.http.access import require_key
from ridematch_gateway.http.api import (
    checks,
    events,
    journeys,
    matches,
    monitoring,
    offers,
    places,
    standing,
    users,
)
from ridematch_gateway.http.examples import add_examples
from ridematch_gateway.http.inputs import refuse_unknown_parameters
from ridematch_gateway.http.problems import documented, report_problems
from ridematch_gateway.middleware import LimitsAndMetrics, answer_fault
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.metrics import Metrics
from ridematch_gateway.operations.parsing import PreparedOffers
from ridematch_gateway.operations.responses import Problem


def create_app(service: Service, metrics: Metrics) -> ASGIApp:
    """The whole HTTP application."""
    app = FastAPIOffline(
        title="ridematch",
        summary="Carpool matching by the exact minutes a driver would lose on real roads.",
        version=version("ridematch"),
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service, app.state.metrics = service, metrics
    guards = [Depends(require_key), Depends(refuse_unknown_parameters)]
    problems = documented(401, 403, 422, 429, 503)
    for routes in (matches, journeys, offers, standing, users, places, events, checks, monitoring):
        app.include_router(routes.router, dependencies=guards, responses=problems)
    for router in (monitoring.probes, covoiturage.router, page.router):
        app.include_router(router)
    report_problems(app)
    app.add_exception_handler(Exception, answer_fault)
    generate = app.openapi
    app.openapi = lambda: (  # type: ignore[method-assign]
        app.openapi_schema or add_examples(_completed(generate()), service.roads)
    )
    return LimitsAndMetrics(matches.ShortCut(app), service.settings, metrics)


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    """Add the shapes that routes name but that no signature shows."""
    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    schemas["PreparedOffers"] = PreparedOffers.model_json_schema()
    offer = schemas["Offer"]
    required = [field for field in offer["required"] if field != "id"]
    schemas["OfferAtPath"] = offer | {"title": "OfferAtPath", "required": required}
    request = schemas["Request"]
    schemas["StandingRequest"] = request | {
        "title": "StandingRequest",
        "properties": request["properties"] | {"id": offer["properties"]["id"]},
        "required": [*request["required"], "id"],
    }
    for shape in Position, ChosenJourney:
        schema = shape.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs") | schemas | {shape.__name__: schema}
    chosen = schemas["ChosenJourney"]
    figures = {name: {"description": "Passed over."} for name in Journey.model_fields}
    chosen |= {"properties": figures | chosen["properties"], "additionalProperties": False}
    rides = chosen["properties"]["rides"]
    rides["items"] = {"anyOf": [rides["items"], schemas["ChosenRide"]["properties"]["offer_id"]]}
    schemas["Anything"] = {"description": "Any JSON value."}
    schemas["Record"] = {
        "type": "object",
        "description": "A stored record, as `GET /v1/backup/{kind}` gave it.",
        "required": ["format"],
    }
    return document
