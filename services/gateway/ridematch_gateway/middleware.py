"""What every HTTP request passes first: limits on the way in, metrics and logs on the way out."""

import logging
import time
from functools import cache
from http import HTTPMethod

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ridematch.model.errors import OverloadedError, RidematchError, TooLargeError, internal_error
from ridematch.runtime.settings import GatewaySettings
from ridematch_gateway.call_limits import MAX_BODIES_HELD
from ridematch_gateway.covoiturage.errors import failure
from ridematch_gateway.http.problems import problem
from ridematch_gateway.operations.metrics import Metrics

log = logging.getLogger(__name__)

# An overloaded gateway is still alive, and is when its metrics matter most.
_ALWAYS_ANSWERED = frozenset({"/healthz", "/readyz", "/metrics"})
_METHODS = frozenset(HTTPMethod)


class LimitsAndMetrics:
    """Refuses calls and bodies past the gateway's limits, and times every call.

    It also keeps the API's paths encoded, so that an id may hold a slash, and serves HEAD as GET.
    """

    def __init__(self, app: ASGIApp, settings: GatewaySettings, metrics: Metrics) -> None:
        self._app = app
        self._settings = settings
        self._timings = cache(metrics.requests.labels)
        self._in_flight = self._held_bytes = 0
        metrics.in_flight.set_function(lambda: self._in_flight)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status, received, method = time.perf_counter(), 0, 0, scope["method"]
        if method == "HEAD":  # The server, whose own scope says so, leaves the body out.
            scope = {**scope, "method": "GET"}
        if scope["path"].startswith("/v1/"):
            scope["path"] = scope["raw_path"].decode("latin-1")

        async def receive_within_limits() -> Message:
            nonlocal received
            if not received:
                self._check_size(_declared_size(scope))
            message = await receive()
            size = len(message.get("body", b""))
            received, self._held_bytes = received + size, self._held_bytes + size
            self._check_size(received)
            if self._held_bytes > MAX_BODIES_HELD * self._settings.max_body_bytes:
                raise OverloadedError("too many large bodies are being read")
            return message

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        self._in_flight += 1
        try:
            is_full = self._in_flight > self._settings.max_in_flight
            if is_full and scope["path"] not in _ALWAYS_ANSWERED:
                refusal = _refusal(scope, OverloadedError("too many requests are being answered"))
                await refusal(scope, receive, send_noting_status)
            else:
                await self._app(scope, receive_within_limits, send_noting_status)
        except ClientDisconnect:
            status = 499
        except Exception:
            log.exception("a request failed", extra={"route": _route(scope)})
            if not status:
                await answer_fault(Request(scope))(scope, receive, send_noting_status)
        finally:
            self._in_flight -= 1
            self._held_bytes -= received
        self._record(scope, method, status, time.perf_counter() - began)

    def _check_size(self, size: int) -> None:
        if size > self._settings.max_body_bytes:
            raise TooLargeError(f"a body may have at most {self._settings.max_body_bytes:,} bytes")

    def _record(self, scope: Scope, method: str, status: int, took_s: float) -> None:
        route, method = _route(scope), method if method in _METHODS else "other"
        self._timings(route, method, status).observe(took_s)
        if log.isEnabledFor(logging.DEBUG):
            facts = {"route": route, "method": method, "status": status, "took_s": round(took_s, 4)}
            log.debug("request", extra=facts)


def answer_fault(request: Request, _: Exception | None = None) -> Response:
    """The answer when the gateway itself has failed."""
    return _refusal(request.scope, internal_error("the gateway"))


def _refusal(scope: Scope, error: RidematchError) -> Response:
    """A problem document or, on the carpool standard's routes, an error in its shape."""
    return failure(error) if scope["path"].startswith("/covoiturage/") else problem(error)


def _declared_size(scope: Scope) -> int:
    return next((int(value) for name, value in scope["headers"] if name == b"content-length"), 0)


def _route(scope: Scope) -> str:
    """The route's pattern: a path holds ids, and would make endless labels."""
    return str(getattr(scope.get("route"), "path", "other"))
