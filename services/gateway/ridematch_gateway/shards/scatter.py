"""Puts one question to every shard and gathers the replies, whatever becomes of the workers."""

import asyncio
import logging
import time
from collections.abc import Iterable
from functools import partial
from itertools import count
from typing import Any, NamedTuple
from uuid import uuid4

from redis import RedisError

from ridematch.model.errors import OverloadedError, UnavailableError
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.coverage import Coverage
from ridematch.store.cluster.shard_jobs import STAMP, Answer, Question, Reply, ShardJob
from ridematch.store.redis import keys
from ridematch.store.redis.clients import AsyncStore, unavailable
from ridematch_gateway.shards.lanes import Lane
from ridematch_gateway.shards.membership import POLL_S, Membership, name_shards, unserved

log = logging.getLogger(__name__)

SHARD_TIMEOUT = "shard_timeout"
# A job is lost once it has been out of its queue for this long, and no heartbeat has told of it.
_ASK_AGAIN_S = 1.0
# The `data` that the replies to one job may hold, and the least for one shard.
_DATA_BYTES, _LEAST_DATA_BYTES = 2**19, 2**14
# One search may take this share of a job's time, so that a match behind it is still on time.
_SEARCH_SHARE = 0.5
# A job whose time runs out while its shards index a large write gets that time again, so often.
_MOST_RENEWALS = 3


class Asking(NamedTuple):
    """What a `ShardJob` asks, and how long the shards have for that if not as usual."""

    question: Question
    items: list[bytes]
    limit: int | None = None
    after: tuple[int, str] | None = None
    now: float | None = None
    wants_data: bool = True
    timeout_s: float | None = None


class Gathered(NamedTuple):
    """For each shard that replied, its answer to each item. `gap` says why some did not."""

    answers: list[list[Answer]]
    gap: UnavailableError | None


class _Post(NamedTuple):
    """The shards of one lane to which a job goes, and the arguments of `POST` for that."""

    lane: Lane
    shards: list[int]
    arguments: list[Any]


class _Round:
    """One job, on one map and one shard count."""

    def __init__(self, job: ShardJob, coverage: Coverage, deadline: float) -> None:
        self.job, self.coverage, self.deadline = job, coverage, deadline
        self.missing = set(coverage.served)
        self.answers: dict[int, list[Answer]] = {}
        self.unheard = 0  # How many posts Redis has yet to answer.
        self.refused: list[tuple[_Post, int | RedisError]] = []
        self.out_since: dict[int, float] = {}  # When a shard's queue was seen to be without it.
        self.held_up: set[int] = set()  # The shards that were seen indexing meanwhile.
        self._woken: asyncio.Future[None] | None = None

    def hear_of_post(self, post: _Post, outcome: int | RedisError) -> None:
        self.unheard -= 1
        if outcome:
            self.refused.append((post, outcome))
            self._wake()

    def hear_of_queue(self, shard: int, length: int | RedisError) -> None:
        if length == 0:
            self.out_since.setdefault(shard, time.monotonic())

    def take(self, reply: Reply) -> None:
        if reply.shard in self.missing and len(reply.answers) == len(self.job.items):
            self.missing.remove(reply.shard)
            self.answers[reply.shard] = reply.answers
            if not self.missing:
                self._wake()

    async def wait(self, for_s: float) -> bool:
        """Whether every reply is in. A bare future costs far less than `asyncio.timeout`."""
        if self.missing and not self.refused:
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

    def __init__(
        self, settings: GatewaySettings, redis: AsyncStore, membership: Membership
    ) -> None:
        self._settings, self._redis, self._membership = settings, redis, membership
        self._gateway = uuid4().hex[:12]
        self._numbers = count()
        self._rounds: dict[int, _Round] = {}
        self._lane_count = 1 if redis.space.lane(0) == redis.space else keys.LANES
        self._stamp = redis.script(STAMP) if self._lane_count > 1 else None
        self._lanes: dict[int, Lane] = {}
        self._new_lanes = asyncio.Queue[Lane]()

    async def ask(self, asking: Asking, *, partial: bool) -> Gathered:
        """The answers of all shards or, if `partial` allows it, of those that reply."""
        timeout_s = asking.timeout_s or self._settings.timeout_s
        deadline, renewals = time.monotonic() + timeout_s, _MOST_RENEWALS
        while True:
            if not self._membership.coverage.complete:
                await self._membership.refresh()
            coverage = self._membership.coverage
            if not coverage.complete and not (partial and coverage.served):
                gathered: Gathered | None = Gathered([], unserved(coverage))
            else:
                job = self._job(asking, coverage.shards, timeout_s)
                self._rounds[job.number] = round_ = _Round(job, coverage, deadline)
                try:
                    gathered = await self._gather(round_)
                finally:
                    del self._rounds[job.number]
                if gathered and renewals and round_.missing and round_.missing <= round_.held_up:
                    deadline, renewals, gathered = time.monotonic() + timeout_s, renewals - 1, None
            if gathered is not None:
                if gathered.gap and not partial:
                    raise gathered.gap
                return gathered

    async def listen(self) -> None:
        """Hand replies to those who wait for them, until cancelled."""
        self._lane(0)
        async with asyncio.TaskGroup() as lanes:
            while True:
                lanes.create_task((await self._new_lanes.get()).run())

    async def queue_lengths(self, coverage: Coverage) -> list[int]:
        """How many jobs wait for each shard."""
        lengths = [0] * coverage.shards
        for first in range(min(self._lane_count, coverage.shards)):
            lane, shards = self._lane(first), range(first, coverage.shards, self._lane_count)
            queues = [lane.key(coverage.queue(shard)) for shard in shards]
            lengths[first :: self._lane_count] = await lane.lengths(queues)
        return lengths

    def _job(self, asking: Asking, shards: int, timeout_s: float) -> ShardJob:
        return ShardJob(
            self._gateway,
            next(self._numbers),
            asking.question,
            asking.now or time.time(),
            asking.items,
            asking.limit,
            asking.after,
            max(_DATA_BYTES // shards, _LEAST_DATA_BYTES) * asking.wants_data,
            _SEARCH_SHARE * timeout_s,
        )

    def _lane(self, shard: int) -> Lane:
        if (number := shard % self._lane_count) not in self._lanes:
            redis = self._redis
            if self._lane_count > 1:
                redis = redis.further(redis.space.lane(number))
            self._lanes[number] = Lane(redis, self._gateway, self._deliver)
            self._new_lanes.put_nowait(self._lanes[number])
        return self._lanes[number]

    def _deliver(self, encoded: bytes) -> None:
        try:
            reply = Reply.decode(encoded)
            if waiting := self._rounds.get(reply.number):
                waiting.take(reply)
        except (ValueError, TypeError):
            log.exception("dropped a malformed reply")

    async def _gather(self, round_: _Round) -> Gathered | None:
        """None if the shards that were asked have given way to others, which must be asked."""
        asked, losses, gap = round_.coverage, self._membership.losses, None
        for post in await self._posts(round_, asked.served):
            round_.unheard += 1
            await post.lane.post(post.arguments, partial(round_.hear_of_post, post))
        while not await round_.wait(POLL_S):
            present = self._membership.coverage
            round_.held_up.update(filter(self._membership.is_indexing, round_.missing))
            is_same = (present.map, present.shards) == (asked.map, asked.shards)
            if round_.refused:
                await self._insist(round_, *round_.refused.pop())
            elif time.monotonic() >= round_.deadline:
                gap = self._too_late(round_)
                break
            elif not is_same or not round_.missing <= present.served:
                return None
            else:
                await self._ask_again_if_lost(round_, has_loss=losses != self._membership.losses)
                losses = self._membership.losses
        if gap is None and not asked.complete:
            gap = unserved(asked)
        return Gathered([round_.answers[shard] for shard in sorted(round_.answers)], gap)

    async def _insist(self, round_: _Round, post: _Post, outcome: int | RedisError) -> None:
        if isinstance(outcome, RedisError):
            outcome = await post.lane.post_surely(post.arguments)
        if outcome:
            busy = name_shards([post.shards[outcome - 1]], round_.coverage.shards)
            raise OverloadedError(f"too many jobs wait for {busy}")

    async def _ask_again_if_lost(self, round_: _Round, *, has_loss: bool) -> None:
        """A job may go with a worker, with a connection, or with a Redis that fails over."""
        lost, now = [], time.monotonic()
        for shard in sorted(round_.missing):
            if self._membership.has_in_hand(shard, round_.job.name):
                round_.out_since[shard] = now
            elif has_loss or now - round_.out_since.get(shard, now) >= _ASK_AGAIN_S:
                round_.out_since.pop(shard, None)
                lost.append(shard)
            elif shard not in round_.out_since:
                lane, heard = self._lane(shard), partial(round_.hear_of_queue, shard)
                await lane.measure(lane.key(round_.coverage.queue(shard)), heard)
        for post in await self._posts(round_, lost) if lost else ():
            await post.lane.post_surely(post.arguments)

    async def _posts(self, round_: _Round, shards: Iterable[int]) -> list[_Post]:
        left_ms = max(1, round((round_.deadline - time.monotonic()) * 1000))
        stamp = await self._stamp(args=[left_ms]) if self._stamp else ""
        start = round_.job.encode(), left_ms, self._settings.max_queue, stamp
        posts: dict[Lane, _Post] = {}
        for shard in sorted(shards):
            if (lane := self._lane(shard)) not in posts:
                posts[lane] = _Post(lane, [], [*start])
            posts[lane].shards.append(shard)
            posts[lane].arguments.append(lane.key(round_.coverage.queue(shard)))
        return [*posts.values()]

    def _too_late(self, round_: _Round) -> UnavailableError:
        if round_.unheard:
            raise unavailable(RedisError())
        late = name_shards(sorted(round_.missing), round_.coverage.shards)
        return UnavailableError(f"no answer in time from {late}", code=SHARD_TIMEOUT)
