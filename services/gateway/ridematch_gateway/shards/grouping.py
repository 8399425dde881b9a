"""Sends the matches that wait at one moment to the shards as one job. Nothing waits for company."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from ridematch.model.errors import OverloadedError
from ridematch.model.inputs import Request, has_meeting_points
from ridematch_gateway.shards.membership import Membership
from ridematch_gateway.shards.scatter import Gathered

# A job is full once it asks for this many matches. That bounds its time and its replies' size.
_MOST_MATCHES = 320
# A request that asks for more than this goes alone, as does one that is longer.
_MOST_OF_ONE, _LONGEST_BYTES = 50, 4_096
# A job that takes longer than this is slow or lost, and no longer holds the others back.
_OVERDUE_S = 0.05

Send = Callable[[list[Request]], Awaitable[Gathered]]


class _Waiting(NamedTuple):
    request: Request
    answer: asyncio.Future[tuple[Gathered, int]]


class Grouping:
    """Each replica has a job, and one more is on its way. Further matches wait for a place.

    So groups grow with the load, and a lone caller's match goes out at once.
    """

    def __init__(self, send: Send, membership: Membership, most_in_hand: int) -> None:
        self._send = send
        self._membership = membership
        self._most_in_hand = most_in_hand
        self._in_hand = 0
        self._waiting: deque[_Waiting] = deque()
        self._places: set[object] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    async def ask(self, request: Request) -> tuple[Gathered, int]:
        """The replies to the job that a request went in, and which of its items that was."""
        if self._in_hand >= self._most_in_hand:
            raise OverloadedError("too many matches wait for the shards")
        self._in_hand += 1
        try:
            if not self._waiting and len(self._places) < self._most_places:
                return await self._in_place(self._take_place(), [request]), 0
            waiting = _Waiting(request, asyncio.get_running_loop().create_future())
            self._waiting.append(waiting)
            return await waiting.answer
        finally:
            self._in_hand -= 1

    @property
    def _most_places(self) -> int:
        return self._membership.replicas + 1

    def _take_place(self) -> object:
        self._places.add(place := object())
        return place

    async def _in_place(self, place: object, requests: list[Request]) -> Gathered:
        overdue = asyncio.get_running_loop().call_later(_OVERDUE_S, self._give_up, place)
        try:
            return await self._send(requests)
        finally:
            overdue.cancel()
            self._give_up(place)

    def _give_up(self, place: object) -> None:
        self._places.discard(place)
        while self._waiting and len(self._places) < self._most_places:
            group = [self._waiting.popleft()]
            share, matches = self._in_hand / self._most_places, group[0].request.limit or 0
            while self._waiting and len(group) < share and matches < _MOST_MATCHES:
                group.append(self._waiting.popleft())
                matches += group[-1].request.limit or 0
            task = asyncio.create_task(self._answer(self._take_place(), group))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _answer(self, place: object, group: list[_Waiting]) -> None:
        try:
            gathered = await self._in_place(place, [waiting.request for waiting in group])
        except Exception as error:
            for _, answer in group:
                if not answer.done():
                    answer.set_exception(error)
        else:
            for index, (_, answer) in enumerate(group):
                if not answer.done():
                    answer.set_result((gathered, index))


def goes_alone(request: Request) -> bool:
    """Whether a request may take long, or be large or have a large answer. It joins no group."""
    is_large = request.rank == "pareto" or (request.limit or 0) > _MOST_OF_ONE
    if request.attributes or request.requires or request.requires_riders or request.exclude_users:
        is_large |= len(for_shards(request)) > _LONGEST_BYTES
    return is_large or request.repeat is not None or has_meeting_points(request)


def for_shards(request: Request) -> bytes:
    """A request as an item of a job."""
    needless = {"data"} if request.data else None
    return request.model_dump_json(exclude_unset=True, exclude=needless).encode()
