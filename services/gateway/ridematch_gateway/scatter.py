"""Puts one question to every shard and gathers the replies, whatever becomes of the workers."""

import asyncio
import logging
import time
from itertools import count
from typing import Any, NamedTuple
from uuid import uuid4

from redis import RedisError
from redis.asyncio import Redis

from ridematch.errors import OverloadedError, UnavailableError
from ridematch.settings import GatewaySettings
from ridematch.store import layout
from ridematch.store.coverage import Coverage
from ridematch.store.shard_jobs import POST, Answer, Question, Reply, ShardJob
from ridematch_gateway.roster import POLL_S, Roster, name_shards, unserved

log = logging.getLogger(__name__)

# A job that has left its queue and is not answered after this long may have died with a worker.
_ASK_AGAIN_S = 1.0
_REPLIES_AT_ONCE = 256


class Gathered(NamedTuple):
    """For each shard that replied, its answer to each item. `gap` says why some did not."""

    answers: list[list[Answer]]
    gap: UnavailableError | None


class _Round:
    """One job, on one map and one shard count."""

    def __init__(self, job: ShardJob, coverage: Coverage) -> None:
        self.job = job
        self.coverage = coverage
        self.missing = set(coverage.served)
        self.answers: dict[int, list[Answer]] = {}
        self._woken: asyncio.Future[None] | None = None

    def take(self, reply: Reply) -> None:
        if reply.shard in self.missing and len(reply.answers) == len(self.job.items):
            self.missing.remove(reply.shard)
            self.answers[reply.shard] = reply.answers
            if not self.missing:
                self._wake()

    async def wait(self, for_s: float) -> bool:
        """Whether every reply is in. A bare future costs far less than `asyncio.timeout`."""
        if self.missing:
            loop = asyncio.get_running_loop()
            self._woken = loop.create_future()
            timer = loop.call_later(for_s, self._wake)
            await self._woken
            timer.cancel()
        return not self.missing

    def _wake(self) -> None:
        if self._woken and not self._woken.done():
            self._woken.set_result(None)


class Scatter:
    """`ask` works while `listen` runs."""

    def __init__(self, settings: GatewaySettings, redis: Redis, roster: Roster) -> None:
        self._settings = settings
        self._redis = redis
        self._roster = roster
        self._gateway = uuid4().hex[:12]
        self._numbers = count()
        self._rounds: dict[int, _Round] = {}
        self._post = redis.register_script(POST)

    async def ask(
        self, question: Question, items: list[bytes], *, partial: bool, limit: int | None = None
    ) -> Gathered:
        """The answers of all shards or, if `partial` allows it, of those that reply."""
        deadline = time.monotonic() + self._settings.timeout_s
        while True:
            if not self._roster.coverage.complete:
                await self._roster.refresh()
            coverage = self._roster.coverage
            if not coverage.complete and not (partial and coverage.served):
                gathered: Gathered | None = Gathered([], unserved(coverage))
            else:
                number = next(self._numbers)
                job = ShardJob(self._gateway, number, question, time.time(), items, limit)
                self._rounds[number] = _Round(job, coverage)
                try:
                    gathered = await self._gather(self._rounds[number], deadline)
                finally:
                    del self._rounds[number]
            if gathered is not None:
                if gathered.gap and not partial:
                    raise gathered.gap
                return gathered

    async def listen(self) -> None:
        """Hand replies to those who wait for them, until cancelled."""
        key = layout.REPLIES + self._gateway
        connection: Any = self._redis.connection_pool.make_connection()  # type: ignore[no-untyped-call]
        pops = connection.pack_commands([("BLPOP", key, 1), ("LPOP", key, _REPLIES_AT_ONCE)])
        try:
            while True:
                try:
                    await connection.send_packed_command(pops, check_health=False)
                    first = await connection.read_response()
                    self._deliver(first[1:] if first else [])
                    self._deliver(await connection.read_response() or [])
                except (RedisError, OSError):
                    await connection.disconnect(nowait=True)
                    await asyncio.sleep(POLL_S)
        finally:
            await connection.disconnect(nowait=True)

    def _deliver(self, replies: list[bytes]) -> None:
        for encoded in replies:
            try:
                reply = Reply.decode(encoded)
                if waiting := self._rounds.get(reply.number):
                    waiting.take(reply)
            except (ValueError, TypeError):
                log.exception("dropped a malformed reply")

    async def _gather(self, round_: _Round, deadline: float) -> Gathered | None:
        """None if the shards that were asked have given way to others, which must be asked."""
        asked, longest = round_.coverage, self._settings.max_queue
        if (
            full := await self._send(round_, sorted(round_.missing), deadline, longest)
        ) is not None:
            raise OverloadedError(f"too many jobs wait for {name_shards([full], asked.shards)}")
        asked_at, losses, gap = time.monotonic(), self._roster.losses, None
        while not await round_.wait(min(POLL_S, self._settings.timeout_s)):
            now, present = time.monotonic(), self._roster.coverage
            is_same = (present.map, present.shards) == (asked.map, asked.shards)
            if now >= deadline:
                late = name_shards(sorted(round_.missing), asked.shards)
                cause = f"no answer from {late} within {self._settings.timeout_s:g} s"
                gap = UnavailableError(cause, code="shard_timeout")
                break
            if not is_same or not round_.missing <= present.served:
                return None
            if losses != self._roster.losses or now - asked_at >= _ASK_AGAIN_S:
                # Unless a worker is known to be lost, only an empty queue is given a second copy.
                room = longest if losses != self._roster.losses else 1
                asked_at, losses = now, self._roster.losses
                for shard in sorted(round_.missing):
                    await self._send(round_, [shard], deadline, room)
        if gap is None and not asked.complete:
            gap = unserved(asked)
        return Gathered([round_.answers[shard] for shard in sorted(round_.answers)], gap)

    async def _send(
        self, round_: _Round, shards: list[int], deadline: float, longest: int
    ) -> int | None:
        """Queue the job for all these shards, or else name one whose queue is full."""
        version, count_ = str(round_.coverage.map), round_.coverage.shards
        queues = [layout.job_queue(version, count_, shard) for shard in shards]
        left_ms = max(1, round((deadline - time.monotonic()) * 1000))
        full = await self._post(args=[round_.job.encode(), left_ms, longest, *queues])
        return shards[full - 1] if full else None
