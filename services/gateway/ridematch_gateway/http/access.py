"""What a route may depend on: the service, and the check of the API key."""

import re
from hmac import compare_digest
from typing import Annotated

from fastapi import Depends
from fastapi.requests import HTTPConnection
from fastapi.security import HTTPBearer

from ridematch.errors import RidematchError
from ridematch_gateway.service import Service

# A page on any site can point its own name at this machine, but not one of these.
_LOCAL_HOST = re.compile(r"([\d.]*|\[[\da-f:.]+\]|([\w-]+\.)*localhost\.?)(:\d*)?", re.IGNORECASE)


class UnauthorizedError(RidematchError):
    """The API key is missing or wrong."""

    code = "unauthorized"


async def service_of(request: HTTPConnection) -> Service:
    """The service of the application that took a request."""
    service: Service = request.app.state.service
    return service


def headers_of(request: HTTPConnection) -> dict[bytes, bytes]:
    """The first header of each name, sooner than Starlette has them."""
    return dict(reversed(request.scope["headers"]))


class _KeyCheck(HTTPBearer):
    async def __call__(self, request: HTTPConnection) -> None:
        key, headers = (await service_of(request)).settings.api_key, headers_of(request)
        if key is not None:
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            is_right = compare_digest(given.strip(), key.get_secret_value().encode())
            if scheme.lower() != b"bearer" or not is_right:
                raise UnauthorizedError("send the API key as `Authorization: Bearer KEY`")
        elif not _LOCAL_HOST.fullmatch(headers.get(b"host", b"").decode("latin-1")):
            cause = "without RIDEMATCH_API_KEY, the Host header must be localhost or an IP address"
            raise UnauthorizedError(cause)


ServiceDep = Annotated[Service, Depends(service_of)]
require_key = _KeyCheck(scheme_name="ApiKey", description="Needed if RIDEMATCH_API_KEY is set.")
