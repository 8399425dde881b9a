"""Proxies on loopback, whose links can be cut. They tell machines apart by address."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Rule = Callable[[str, str], bool]


class Links:
    """Network links between loopback addresses. A cut link is silent, and delivers once mended."""

    def __init__(self) -> None:
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._servers: list[asyncio.Server] = []
        self._is_cut: Rule = lambda *_: False

    def __enter__(self) -> "Links":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        for server in self._servers:
            server.close()
        self._runner.close()

    def proxy(self, host: str, target: Callable[[], tuple[str, int]]) -> int:
        """Start a proxy on `host` and return its port. Each connection looks its target up."""

        async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            ends = writer.get_extra_info("peername")[0], host
            with suppress(OSError, asyncio.CancelledError):
                await self._until_whole(ends)
                back, onward = await asyncio.open_connection(*target())
                await asyncio.gather(
                    self._carry(ends, reader, onward), self._carry(ends, back, writer)
                )
            writer.close()

        opening = asyncio.start_server(relay, host, 0)
        self._servers.append(asyncio.run_coroutine_threadsafe(opening, self._loop).result())
        return self._servers[-1].sockets[0].getsockname()[1]

    @contextmanager
    def cut(self, rule: Rule) -> Iterator[None]:
        """Cut, for the block, the links whose caller's and server's addresses fit a rule."""
        whole, self._is_cut = self._is_cut, rule
        try:
            yield
        finally:
            self._is_cut = whole

    async def _until_whole(self, ends: tuple[str, str]) -> None:
        while self._is_cut(*ends):
            await asyncio.sleep(0.05)

    async def _carry(
        self, ends: tuple[str, str], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        try:
            with suppress(OSError):
                while data := await reader.read(2**16):
                    await self._until_whole(ends)
                    writer.write(data)
                    await writer.drain()
            await self._until_whole(ends)
        finally:
            writer.close()
