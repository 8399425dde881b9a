"""A gateway's connections for posting jobs to shards and receiving their replies."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from redis import RedisError

from ridematch.store.cluster.shard_jobs import POST
from ridematch.store.redis import keys
from ridematch.store.redis.clients import AsyncRedisClient
from ridematch.store.redis.pipelining import Callback, PipelinedConnection

_POPS_AT_ONCE = 256
_PAUSE_S = 0.05


class JobChannel:
    """Reaches the job lists on one Redis node. While `run` runs, each reply goes to `deliver`.

    One server needs one channel. A Redis Cluster has several, to spread the lists over its nodes.
    """

    def __init__(
        self, redis: AsyncRedisClient, gateway: str, deliver: Callable[[bytes], None]
    ) -> None:
        self.key, self.lengths = redis.space.key, redis.lengths
        self._anchors, self._own_list = redis.space.anchors, self.key(keys.REPLIES + gateway)
        self._post = redis.register_script(redis.space.text(POST))
        self._posts, self._replies = PipelinedConnection(redis), PipelinedConnection(redis)
        self._deliver = deliver

    async def run(self) -> None:
        """Keep the connections open until cancelled."""
        await asyncio.gather(self._posts.run(), self._replies.run(), self._pop_replies())

    async def post(self, arguments: Sequence[Any], then: Callback) -> None:
        """Post a job without waiting. `then` gets the outcome of the `POST` script."""
        anchors = self._anchors
        await self._posts.send(
            ("EVALSHA", self._post.sha, len(anchors), *anchors, *arguments), then
        )

    async def post_and_wait(self, arguments: Sequence[Any]) -> int:
        """Post a job by the ordinary client, which loads a missing script and raises errors."""
        return int(await self._post(self._anchors, arguments))

    async def measure(self, queue: str, then: Callback) -> None:
        """Ask for a list's length without waiting. `then` gets it."""
        await self._posts.send(("LLEN", queue), then)

    async def _pop_replies(self) -> None:
        """Keep pops waiting in Redis, so that a reply costs no write of its own."""
        pop, ended = ("BLPOP", self._own_list, 1), asyncio.Queue[Any]()
        while True:
            await self._replies.send(pop, self._popped, _POPS_AT_ONCE)
            await self._replies.send(pop, ended.put_nowait)
            self._popped(last := await ended.get())
            if isinstance(last, RedisError):
                await asyncio.sleep(_PAUSE_S)

    def _popped(self, popped: Any) -> None:
        if isinstance(popped, list):
            self._deliver(popped[1])
