"""The one queue in which a gateway's searches wait for the shards, admitted by their cost.

There is a slot for one job on each replica, and one more for a job on its way. A free slot goes to
the oldest search that may take it, so a request is never delayed to fill a job.

- A *small* search shares its job with others that wait, so jobs grow with the load.
- A *large* search fills a job. Large ones never take the last slot, so a small one waits behind at
  most one on each replica. Only a few of their results are held at once, which bounds the memory.
"""

import asyncio
from collections.abc import Awaitable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ridematch.model.errors import OverloadedError
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.shard_jobs import FindOffers
from ridematch_gateway.shards.grouping import FULL_JOB
from ridematch_gateway.shards.membership import Membership
from ridematch_gateway.shards.scatter import Replies, Scatter, ShardCall

# Large searches that are at the shards or being written, for each replica.
_LARGE_AT_ONCE = 3
# A job that takes longer than this is slow or lost, and gives up its slot.
_OVERDUE_S = 0.05


@dataclass(eq=False, slots=True)
class _Search:
    call: ShardCall
    cost: int
    is_large: bool
    replies: asyncio.Future[Replies]


class SearchQueue:
    """Sends searches to the shards as slots come free, and refuses those that cannot wait."""

    def __init__(self, settings: GatewaySettings, scatter: Scatter, membership: Membership) -> None:
        self._settings, self._scatter, self._membership = settings, scatter, membership
        self._waiting: dict[_Search, None] = {}  # oldest first
        self._small = 0  # waiting or under way
        self._large: set[_Search] = set()  # under way
        self._jobs: dict[_Search, asyncio.Task[None]] = {}  # each by its first search
        self._slots: set[_Search] = set()  # those jobs that are not overdue

    @contextmanager
    def enter(self, call: ShardCall, cost: int = FULL_JOB) -> Iterator[Awaitable[Replies]]:
        """Queue a search, for a block that awaits the shards' replies and writes the result.

        Only the match of a single request may cost less than a full job.
        """
        loop, is_large = asyncio.get_running_loop(), cost >= FULL_JOB
        if not is_large and self._small >= self._settings.max_queue:
            raise OverloadedError("too many matches wait for the shards")
        search = _Search(call, cost, is_large, loop.create_future())
        patience_s = call.timeout_s or self._settings.timeout_s
        timer = loop.call_later(patience_s, self._refuse, search) if is_large else None
        self._waiting[search] = None
        self._small += not is_large
        try:
            self._fill_slots()
            yield search.replies
        finally:
            self._waiting.pop(search, None)
            self._small -= not is_large
            if timer:
                timer.cancel()
                self._end_large(search)

    def _refuse(self, search: _Search) -> None:
        if search in self._waiting and not search.replies.done():
            del self._waiting[search]
            error = OverloadedError("too many large searches wait for the shards")
            search.replies.set_exception(error)

    def _end_large(self, search: _Search) -> None:
        """Make room for the next. The job is still there if its caller has given up."""
        if job := self._jobs.pop(search, None):
            job.cancel()
        self._large.discard(search)
        self._free_slot(search)

    def _free_slot(self, first: _Search) -> None:
        self._slots.discard(first)
        self._fill_slots()

    def _fill_slots(self) -> None:
        replicas = self._membership.replicas
        while self._waiting and len(self._slots) <= replicas and (group := self._next(replicas)):
            for search in group:
                del self._waiting[search]
            if (first := group[0]).is_large:
                self._large.add(first)
            self._slots.add(first)
            self._jobs[first] = asyncio.create_task(self._send(group))

    def _next(self, replicas: int) -> list[_Search]:
        """Choose the searches of the next job. Small ones are spread evenly over the slots."""
        admits_large = (
            len(self._large) < _LARGE_AT_ONCE * replicas
            and len(self._large.intersection(self._jobs)) < replicas
        )
        group: list[_Search] = []
        share, cost = self._small / (replicas + 1), 0
        for search in self._waiting:
            if not search.is_large or (admits_large and not group):
                group.append(search)
                if (cost := cost + search.cost) >= FULL_JOB or len(group) >= share:
                    break
        return group

    async def _send(self, group: list[_Search]) -> None:
        is_shared = len(group) > 1
        try:
            replies = await self._ask(group[0], _joined(group) if is_shared else group[0].call)
            for index, search in enumerate(group):
                if not search.replies.done():
                    search.replies.set_result(replies.only(index) if is_shared else replies)
        except Exception as error:
            for search in group:
                if not search.replies.done():
                    search.replies.set_exception(error)

    async def _ask(self, first: _Search, call: ShardCall) -> Replies:
        """Free the job's slot before its callers wake, so that the shards work while they write."""
        overdue = asyncio.get_running_loop().call_later(_OVERDUE_S, self._free_slot, first)
        try:
            return await self._scatter.ask(call)
        finally:
            overdue.cancel()
            self._jobs.pop(first, None)
            self._free_slot(first)


def _joined(group: list[_Search]) -> ShardCall:
    """Make one call of several callers' matches. A missing shard fails only those that need it."""
    requests = [search.call.question.items[0] for search in group]
    return ShardCall(FindOffers(requests), any(search.call.allow_partial for search in group))
