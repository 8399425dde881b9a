"""Adds to uvicorn a limit on a URL and its headers, and sends each answer as one packet."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ridematch_gateway.call_limits import MAX_HEAD_BYTES

# A key in a request's state, once all of its body is here.
HAS_ARRIVED = "has_arrived"


class _Corked:
    """A transport that holds a write until the next one, or else until the loop's next turn.

    uvicorn writes a head and its body apart, which wakes the caller twice. Under load, that costs
    a tenth of the matches a second.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held: list[bytes] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        self._held.append(data)
        if len(self._held) > 1:
            self._flush()
        else:
            asyncio.get_running_loop().call_soon(self._flush)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        held, self._held = self._held, []
        if held and not self._transport.is_closing():
            self._transport.write(b"".join(held))


class BoundedProtocol(HttpToolsProtocol):
    """Hangs up on a URL or headers that never end, which would be kept before any key is seen."""

    _head_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, _Corked(transport))

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The URL and headers may have at most {MAX_HEAD_BYTES} bytes.")

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self.scope["state"][HAS_ARRIVED] = True
        super().on_message_complete()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        super().on_headers_complete()
