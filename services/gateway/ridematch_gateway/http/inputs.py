"""Reading a request's JSON body, which is done only after its key is checked."""

import asyncio
from contextlib import nullcontext
from typing import Any

from fastapi import Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from ridematch.model.errors import InvalidInputError
from ridematch_gateway.call_limits import BODY_TIMEOUT_S
from ridematch_gateway.http.access import headers_of
from ridematch_gateway.http.protocol import HAS_ARRIVED


async def read_json(request: Request) -> Any:
    """The decoded body."""
    headers = headers_of(request)
    # A page on any site may post a form here, but JSON only with a permission that is never given.
    if b"origin" in headers and not headers.get(b"content-type", b"").startswith(
        b"application/json"
    ):
        cause = "send the body as application/json"
        raise InvalidInputError(cause, code="unsupported_media_type")
    parts, has_more = [], True
    has_arrived = HAS_ARRIVED in request.scope.get("state", ())  # It then needs no timer.
    try:
        async with nullcontext() if has_arrived else asyncio.timeout(BODY_TIMEOUT_S):
            while has_more:
                if (message := await request.receive())["type"] != "http.request":
                    raise ClientDisconnect
                parts.append(message.get("body", b""))
                has_more = message.get("more_body", False)
    except TimeoutError:
        cause = f"the body did not arrive within {BODY_TIMEOUT_S} s"
        raise InvalidInputError(cause, code="slow_body") from None
    try:
        return from_json(b"".join(parts).removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        cause = str(error).replace("recursion limit exceeded", "it is nested too deeply")
        raise InvalidInputError(f"the body is not JSON: {cause}", code="invalid_json") from None
