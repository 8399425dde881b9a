"""Puts the HTTP application together: the API, the probes, the carpool standard and the page."""

from importlib.metadata import version

from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from ridematch_gateway import covoiturage, page
from ridematch_gateway.http import probes
from ridematch_gateway.http.openapi import describe_operations, with_body_schemas
from ridematch_gateway.http.problems import report_problems
from ridematch_gateway.http.routes import Routes
from ridematch_gateway.middleware import LimitsAndMetrics, answer_fault
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.metrics import Metrics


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
    describe_operations(app, service.roads)
    for router in (probes.router, covoiturage.router, page.router):
        app.include_router(router)
    report_problems(app)
    app.add_exception_handler(Exception, answer_fault)
    generate = app.openapi
    app.openapi = lambda: app.openapi_schema or with_body_schemas(generate())  # type: ignore[method-assign]
    return LimitsAndMetrics(Routes(service, app), service.settings, metrics)
