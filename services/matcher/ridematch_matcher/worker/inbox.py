"""A worker's connection for taking jobs and sending replies."""

from collections.abc import Sequence
from typing import Any

from redis import RedisError

from ridematch.store.cluster.shard_jobs import PUSH, Reply
from ridematch.store.redis import keys
from ridematch.store.redis.clients import RedisClient


class Inbox:
    """Pops one shard's jobs. A reply and the next pop leave in one packet."""

    def __init__(self, redis: RedisClient, shard: int) -> None:
        self.space = space = redis.space.lane(shard)
        self._connection: Any = RedisClient.of(space).connection_pool.make_connection()
        self._push = "EVAL", space.text(PUSH), len(space.anchors), *space.anchors
        self._unsent: list[tuple[Any, ...]] = []

    def reply(self, gateway: str, reply: Reply) -> None:
        """Note a reply, which the next `take` or `flush` sends."""
        self._unsent.append(
            (*self._push, "RPUSH", self.space.key(keys.REPLIES + gateway), reply.encode())
        )

    def put_back(self, queue: str, job: bytes) -> None:
        """Leave a job that was taken to a replica, or to this worker once it can answer."""
        self._send((*self._push, "LPUSH", queue, job))

    def take(self, queues: Sequence[str], wait_s: float) -> tuple[str, bytes] | None:
        """The next job of the first queue that has one, with that queue's name."""
        if wait_s and queues:
            popped = self._send(("BLPOP", *queues, wait_s))
            return (popped[0].decode(), popped[1]) if popped else None
        for queue in queues:
            if (job := self._send(("LPOP", queue))) is not None:
                return queue, job
        return None

    def flush(self) -> None:
        """Send the replies that are noted."""
        if self._unsent:
            self._send()

    def close(self) -> None:
        """Drop the connection."""
        self._connection.disconnect()

    def _send(self, *more: tuple[Any, ...]) -> Any:
        commands, self._unsent = [*self._unsent, *more], []
        connection = self._connection
        try:
            packet = b"".join(connection.pack_commands(commands))
            connection.send_packed_command([packet], check_health=False)
            return [connection.read_response() for _ in commands][-1]
        except RedisError:
            connection.disconnect()
            raise
