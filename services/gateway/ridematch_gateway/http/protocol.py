"""Adds a limit on the size of a URL and its headers to uvicorn's HTTP parser."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ridematch_gateway.call_limits import MAX_HEAD_BYTES

# A key in a request's state, once all of its body is here.
HAS_ARRIVED = "has_arrived"


class BoundedProtocol(HttpToolsProtocol):
    """Hangs up on a URL or headers that never end, which would be kept before any key is seen."""

    _head_bytes = 0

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
