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
from ridematch.store import keys
from ridematch.store.connection import unavailable
from ridematch.store.coverage import Coverage
from ridematch.store.pipelining import Callback, PipelinedConnection
from ridematch.store.shard_jobs import POST, Answer, Question, Reply, ShardJob
from ridematch_gateway.shards.membership import POLL_S, Membership, name_shards, unserved

log = logging.getLogger(__name__)

# A job that has left its queue and is not answered after this long may have died with a worker.
_ASK_AGAIN_S = 1.0
_POPS_AT_ONCE = 256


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
        self.posted: int | RedisError | None = None  # What `POST` gave, once that is known.
        self._woken: asyncio.Future[None] | None = None

    def hear_of_post(self, outcome: int | RedisError) -> None:
        self.posted = outcome
        if outcome:
            self._wake()

    def take(self, reply: Reply) -> None:
        if reply.shard in self.missing and len(reply.answers) == len(self.job.items):
            self.missing.remove(reply.shard)
            self.answers[reply.shard] = reply.answers
            if not self.missing:
                self._wake()

    async def wait(self, for_s: float) -> bool:
        """Whether every reply is in. A bare future costs far less than `asyncio.timeout`."""
        if self.missing and not self.posted:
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

    def __init__(self, settings: GatewaySettings, redis: Redis, membership: Membership) -> None:
        self._settings = settings
        self._membership = membership
        self._gateway = uuid4().hex[:12]
        self._numbers = count()
        self._rounds: dict[int, _Round] = {}
        self._post = redis.register_script(POST)
        self._posts, self._replies = PipelinedConnection(redis), PipelinedConnection(redis)

    async def ask(
        self,
        question: Question,
        items: list[bytes],
        *,
        partial: bool,
        limit: int | None = None,
        timeout_s: float | None = None,
    ) -> Gathered:
        """The answers of all shards or, if `partial` allows it, of those that reply."""
        deadline = time.monotonic() + (timeout_s or self._settings.timeout_s)
        while True:
            if not self._membership.coverage.complete:
                await self._membership.refresh()
            coverage = self._membership.coverage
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
        await asyncio.gather(self._posts.run(), self._replies.run(), self._pop_replies())

    async def _pop_replies(self) -> None:
        """Keep pops waiting in Redis, so that a reply costs no write of its own."""
        pop, ended = ("BLPOP", keys.REPLIES + self._gateway, 1), asyncio.Queue[Any]()
        while True:
            await self._replies.send(pop, self._deliver, _POPS_AT_ONCE)
            await self._replies.send(pop, ended.put_nowait)
            self._deliver(last := await ended.get())
            if isinstance(last, RedisError):
                await asyncio.sleep(POLL_S / 4)

    def _deliver(self, popped: Any) -> None:
        if isinstance(popped, list):
            try:
                reply = Reply.decode(popped[1])
                if waiting := self._rounds.get(reply.number):
                    waiting.take(reply)
            except (ValueError, TypeError):
                log.exception("dropped a malformed reply")

    async def _gather(self, round_: _Round, deadline: float) -> Gathered | None:
        """None if the shards that were asked have given way to others, which must be asked."""
        asked, longest = round_.coverage, self._settings.max_queue
        shards = sorted(asked.served)
        posting = self._posting(round_, shards, deadline, longest)
        await self._send(posting, round_.hear_of_post)
        again_at, pause_s = time.monotonic() + _ASK_AGAIN_S, _ASK_AGAIN_S
        losses, gap = self._membership.losses, None
        while not await round_.wait(POLL_S):
            now, present = time.monotonic(), self._membership.coverage
            is_same = (present.map, present.shards) == (asked.map, asked.shards)
            if isinstance(round_.posted, RedisError):
                # The ordinary client loads the script if that is missing, and words any failure.
                round_.posted = await self._post(args=posting)
            elif round_.posted:
                busy = name_shards([shards[round_.posted - 1]], asked.shards)
                raise OverloadedError(f"too many jobs wait for {busy}")
            elif now >= deadline:
                gap = self._too_late(round_)
                break
            elif not is_same or not round_.missing <= present.served:
                return None
            elif losses != self._membership.losses or now >= again_at:
                # Unless a worker is known to be lost, only an empty queue is given a second copy.
                room = longest if losses != self._membership.losses else 1
                again_at, pause_s, losses = now + pause_s, 2 * pause_s, self._membership.losses
                for shard in sorted(round_.missing):
                    await self._send(self._posting(round_, [shard], deadline, room), lambda _: None)
        if gap is None and not asked.complete:
            gap = unserved(asked)
        return Gathered([round_.answers[shard] for shard in sorted(round_.answers)], gap)

    async def _send(self, posting: list[Any], then: Callback) -> None:
        await self._posts.send(("EVALSHA", self._post.sha, 0, *posting), then)

    def _posting(self, round_: _Round, shards: list[int], deadline: float, room: int) -> list[Any]:
        """The arguments of `POST`."""
        version, of = str(round_.coverage.map), round_.coverage.shards
        left_ms = max(1, round((deadline - time.monotonic()) * 1000))
        queues = [keys.job_queue(version, of, shard) for shard in shards]
        return [round_.job.encode(), left_ms, room, *queues]

    def _too_late(self, round_: _Round) -> UnavailableError:
        if round_.posted is None:
            raise unavailable(RedisError())
        late = name_shards(sorted(round_.missing), round_.coverage.shards)
        return UnavailableError(f"no answer in time from {late}", code="shard_timeout")
