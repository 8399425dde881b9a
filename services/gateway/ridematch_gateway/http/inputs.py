"""Ids in paths, parameters and JSON bodies, with their description for the OpenAPI document.

Routes read their bodies themselves, after the key is checked and as RQ jobs do.
"""

import asyncio
from contextlib import nullcontext
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

from fastapi import Path, Query, Request
from pydantic import BeforeValidator, StringConstraints
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from ridematch.model.errors import InvalidInputError
from ridematch.model.limits import MAX_ID_LENGTH
from ridematch_gateway.call_limits import BODY_TIMEOUT_S, MAX_BATCH, MAX_PAGE
from ridematch_gateway.http.access import headers_of
from ridematch_gateway.http.examples import EXAMPLE_OF
from ridematch_gateway.http.problems import documented
from ridematch_gateway.http.protocol import HAS_ARRIVED


def _unquote(segment: str) -> str:
    try:
        return unquote_to_bytes(segment.encode("latin-1")).decode()
    except UnicodeError:
        raise ValueError("must be percent-encoded UTF-8") from None


PathId = Annotated[
    str,
    StringConstraints(min_length=1, max_length=MAX_ID_LENGTH),
    BeforeValidator(_unquote),
    Path(description="Any text, percent-encoded."),
]
PageSize = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Cursor = Annotated[
    str, Query(pattern=r"^([0-9]{1,4}-[0-9]{1,16})?$", description="The last `next_cursor`.")
]


async def refuse_unknown_parameters(request: Request) -> None:
    """As with the fields of a body, a typing slip never passes."""
    if request.scope["query_string"]:
        known = {parameter.alias for parameter in request.scope["route"].dependant.query_params}
        for name in request.query_params:
            if name not in known:
                raise InvalidInputError("unknown parameter", field=name[:MAX_ID_LENGTH])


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


def takes(
    shape: str, *problems: int, batch: int | None = None, example_of: str | None = None
) -> dict[str, Any]:
    """The options of a route whose body is a shape of that name, or a batch of them."""
    schema: dict[str, Any] = {"$ref": f"#/components/schemas/{shape}"}
    if batch is not None:
        schema = {
            "type": "array",
            "items": schema,
            "description": f"More than {batch:,} are a 413.",
        }
    content = {"schema": schema, EXAMPLE_OF: example_of or shape}
    body = {"required": True, "content": {"application/json": content}}
    return {
        "openapi_extra": {"requestBody": body},
        "responses": documented(400, 408, 413, 415, *problems),
    }


def takes_batch(shape: str, *problems: int, example_of: str | None = None) -> dict[str, Any]:
    """The options of a route that stores a batch."""
    return takes(shape, *problems, batch=MAX_BATCH, example_of=example_of)
