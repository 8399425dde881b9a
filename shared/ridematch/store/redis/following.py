"""redis-py's connections, made to follow the primary.

Each asks where that is when it connects. All are cut once one of them meets a replica or a server
that is silent, or once the primary is reported elsewhere. No command is ever repeated here.
"""

import asyncio
import socket
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakSet

import redis
import redis.asyncio
from redis.exceptions import MovedError

from ridematch.runtime.redis_urls import Address, RedisUrl
from ridematch.store.redis.primaries import ClusterNodes, Primaries, Sentinels

_WATCH_S = 0.5
# Connections that are made within this time share one report.
_FRESH_S = 0.1
# Redis before 7 puts the first inside a script's error.
_DEMOTIONS = "-READONLY ", "UNBLOCKED force unblock"


class Route:
    """The way to the primary of one hash slot, with this process's connections to it."""

    def __init__(self, primaries: Primaries[Any] | None, slot: int) -> None:
        self._primaries, self._slot = primaries, slot
        self._connections: WeakSet[_Following] = WeakSet()
        self._lock = threading.Lock()
        self._is_watched = False

    def locate(self) -> Address | None:
        """None if the URL itself says where."""
        since = time.monotonic() - _FRESH_S
        return self._primaries.find(self._slot, since) if self._primaries else None

    async def vouch_for(self, connection: Any) -> None:
        """Raise if sentinels are replacing a connection's server.

        Until they have told its other replicas, it goes on taking writes that those confirm.
        """
        if isinstance(self._primaries, Sentinels):
            found = await asyncio.to_thread(self._primaries.find, self._slot, time.monotonic())
            if found != connection.address:
                raise redis.ConnectionError("the primary has been replaced")

    def track(self, connection: "_Following") -> None:
        """Note a connection that has just been made."""
        with self._lock:
            self._connections.add(connection)
            if self._primaries and not self._is_watched:
                self._is_watched = True
                threading.Thread(target=self._watch, name="primary watch", daemon=True).start()

    def cut(self, kept: Address | None = None) -> None:
        """End every connection but those to one address. Any thread may call this."""
        with self._lock:
            ended = [c for c in self._connections if kept is None or c.address != kept]
            self._connections.difference_update(ended)
        for connection in ended:
            connection.cut()

    def _watch(self) -> None:
        while True:
            time.sleep(_WATCH_S)
            with self._lock:
                self._is_watched = any(c.is_open for c in self._connections)
                if not self._is_watched:
                    return
            try:
                self.cut(self.locate())
            except redis.RedisError:
                self.cut()


@cache
def _primaries(url: RedisUrl) -> Primaries[Any] | None:
    if url.topology == "single":
        return None
    return Sentinels(url) if url.topology == "sentinel" else ClusterNodes(url)


@cache
def route_to(url: RedisUrl, slot: int) -> Route:
    """The one that all of this process's clients share."""
    return Route(_primaries(url), slot)


class _Following:
    """Mixed into one of redis-py's classes, whose other members it uses."""

    def __init__(self, *, route: Route, **options: Any) -> None:
        super().__init__(**options)
        self.route = route
        self.address: Address | None = None

    @property
    def is_open(self) -> bool:
        raise NotImplementedError

    def cut(self) -> None:
        raise NotImplementedError

    def _aim(self, address: Address | None) -> None:
        if address:
            self.host, self.port = self.address = address

    def _failed(self, error: redis.RedisError) -> redis.RedisError:
        """What to raise instead."""
        is_demoted = isinstance(error, redis.ReadOnlyError | MovedError) or (
            isinstance(error, redis.ResponseError) and any(t in str(error) for t in _DEMOTIONS)
        )
        if is_demoted or isinstance(error, redis.TimeoutError):
            self.route.cut()
        return redis.ConnectionError("that server is not the primary") if is_demoted else error


class _Blocking(_Following):
    _sock: socket.socket | None

    @property
    def is_open(self) -> bool:
        return self._sock is not None

    def cut(self) -> None:
        if (own := self._sock) is not None:
            with suppress(OSError):  # A TLS socket's own method is not for other threads.
                socket.socket.shutdown(own, socket.SHUT_RDWR)

    def _connect(self) -> Any:
        self._aim(self.route.locate())
        self._sock = super()._connect()  # type: ignore[misc]
        self.route.track(self)
        return self._sock

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)  # type: ignore[misc]
        except redis.RedisError as error:
            raise self._failed(error) from None


class _Async(_Following):
    _writer: asyncio.StreamWriter | None

    @property
    def is_open(self) -> bool:
        return self._writer is not None

    def cut(self) -> None:
        if (writer := self._writer) is not None:
            with suppress(RuntimeError):  # Its loop has ended.
                self._loop.call_soon_threadsafe(writer.transport.abort)

    async def _connect(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._aim(await asyncio.to_thread(self.route.locate))
        await super()._connect()  # type: ignore[misc]
        self.route.track(self)

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().read_response(*arguments, **options)  # type: ignore[misc]
        except redis.RedisError as error:
            raise self._failed(error) from None


@cache
def following(kind: type) -> type:
    """One of redis-py's classes of connection, which then takes a `route`."""
    is_async = issubclass(kind, redis.asyncio.connection.AbstractConnection)
    return type(f"Following{kind.__name__}", (_Async if is_async else _Blocking, kind), {})
