"""Lets only a few searches that may be long or large go on at a time."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ridematch.model.errors import OverloadedError
from ridematch_gateway.shards.membership import Membership


class Turns:
    """There are so many for each replica of the shards, and they go to whoever came first."""

    def __init__(self, membership: Membership, each: int, patience_s: float) -> None:
        self._membership, self._each, self._patience_s = membership, each, patience_s
        self._count, self._free = 0, asyncio.Semaphore()

    @asynccontextmanager
    async def one(self, patience_s: float | None = None) -> AsyncIterator[None]:
        """Hold a turn for the length of a block."""
        if (count := self._each * self._membership.replicas) != self._count:
            self._count, self._free = count, asyncio.Semaphore(count)
        free = self._free
        try:
            async with asyncio.timeout(patience_s or self._patience_s):
                await free.acquire()
        except TimeoutError:
            raise OverloadedError("too many large searches wait for the shards") from None
        try:
            yield
        finally:
            free.release()
