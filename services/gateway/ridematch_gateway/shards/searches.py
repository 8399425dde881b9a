"""Matches across the shards, merged so that their number cannot be told from the answer."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence

from ridematch.errors import InvalidInputError, RidematchError, TooLargeError
from ridematch.journeys.options import Ask, Options, decode_options, encode_asks, merge_options
from ridematch.limits import MAX_LIMIT
from ridematch.models import Request
from ridematch.planning.findings import decode_findings, result_json
from ridematch.ranking import for_shard, merge_riders
from ridematch.results import Result, RiderResult
from ridematch.store.shard_jobs import Answer, refused
from ridematch_gateway.call_limits import MAX_ANSWER_BYTES
from ridematch_gateway.shards.grouping import Grouping
from ridematch_gateway.shards.membership import Membership
from ridematch_gateway.shards.scatter import Gathered, Scatter

# A batch goes out in parts, so that replicas share it and single matches pass in between.
_PART_REQUESTS, _PART_MATCHES, _PARTS_AT_ONCE = 50, 1_000, 4


class Searches:
    """Results are JSON, which is written for the best of the shards' findings alone.

    `unmatched` gives a request's result when no shard at all has answered.
    """

    def __init__(
        self,
        scatter: Scatter,
        membership: Membership,
        most_in_hand: int,
        unmatched: Callable[[Request], Result],
    ) -> None:
        self._grouping = Grouping(self._find_for_group, membership, most_in_hand)
        self._scatter = scatter
        self._unmatched = unmatched

    async def match(self, request: Request) -> bytes:
        """The offers that fit."""
        if fault := _limit_fault(request):
            raise fault
        return self._merge(request, *await self._grouping.ask(request))

    async def match_many(self, requests: Sequence[Request]) -> list[bytes | RidematchError]:
        """For each request its result, or what is wrong with it."""
        outcomes: list[bytes | RidematchError] = []
        parts, size = list(_parts(requests)), 0
        for first in range(0, len(parts), _PARTS_AT_ONCE):
            asked = map(self._match_part, parts[first : first + _PARTS_AT_ONCE])
            for part in await asyncio.gather(*asked):
                outcomes += part
                size += sum(len(outcome) for outcome in part if isinstance(outcome, bytes))
            if size > MAX_ANSWER_BYTES:
                cause = f"the results pass {MAX_ANSWER_BYTES // 2**20} MiB: send a smaller batch"
                raise TooLargeError(cause)
        return outcomes

    async def match_all(self, requests: Sequence[Request]) -> bytes:
        """The results as one array, or the error of the first request that has one."""
        results = []
        for index, outcome in enumerate(await self.match_many(requests)):
            if isinstance(outcome, RidematchError):
                raise outcome.within(index)
            results.append(outcome)
        return b"[%b]" % b",".join(results)

    async def riders(
        self, records: list[bytes], limit: int, *, partial: bool, timeout_s: float | None = None
    ) -> list[RiderResult | RidematchError | None]:
        """For each encoded offer the standing requests that fit; None if no shard answered."""
        gathered = await self._scatter.ask(
            "match_offer", records, partial=partial, limit=limit, timeout_s=timeout_s
        )
        outcomes: list[RiderResult | RidematchError | None] = []
        for index in range(len(records)):
            try:
                results = [*map(RiderResult.model_validate_json, _answers(gathered, index))]
            except RidematchError as error:
                outcomes.append(error)
            else:
                complete = gathered.gap is None
                outcomes.append(
                    merge_riders(results, limit, complete=complete) if results else None
                )
        return outcomes

    async def legs(self, request: Request, asks: Sequence[Ask]) -> tuple[list[Options], bool]:
        """The answer to each ask about a journey's legs, and whether every shard had its part."""
        items = [encode_asks(request, asks)]
        gathered = await self._scatter.ask("legs", items, partial=request.allow_partial)
        shards = [*map(decode_options, _answers(gathered, 0))]
        merged = [merge_options(ask, [s[row] for s in shards]) for row, ask in enumerate(asks)]
        return merged, gathered.gap is None

    async def _match_part(self, requests: list[Request]) -> list[bytes | RidematchError]:
        faults = [_limit_fault(request) for request in requests]
        sound = [request for request, fault in zip(requests, faults, strict=True) if not fault]
        partial = all(request.allow_partial for request in sound)
        gathered = await self._find(sound, partial=partial)
        merged: list[bytes | RidematchError] = []
        for index, request in enumerate(sound):
            try:
                merged.append(self._merge(request, gathered, index))
            except RidematchError as error:
                merged.append(error)
        results = iter(merged)
        return [fault or next(results) for fault in faults]

    def _find_for_group(self, requests: list[Request]) -> Awaitable[Gathered]:
        """These come from several callers, so a missing shard fails only those that need it."""
        return self._find(requests, partial=any(request.allow_partial for request in requests))

    def _find(self, requests: list[Request], *, partial: bool) -> Awaitable[Gathered]:
        items = [for_shard(r).model_dump_json(exclude_unset=True).encode() for r in requests]
        return self._scatter.ask("find", items, partial=partial)

    def _merge(self, request: Request, gathered: Gathered, index: int) -> bytes:
        if gathered.gap and not request.allow_partial:
            raise gathered.gap
        if shards := [*map(decode_findings, _answers(gathered, index))]:
            return result_json(request, shards, complete=gathered.gap is None)
        alone = self._unmatched(request).model_copy(update={"complete": False})
        return alone.model_dump_json().encode()


def _limit_fault(request: Request) -> InvalidInputError | None:
    if request.limit is None or request.limit > MAX_LIMIT:
        return InvalidInputError(f"must be from 1 to {MAX_LIMIT}", field="limit")
    return None


def _answers(gathered: Gathered, index: int) -> list[bytes]:
    found = []
    for answers in gathered.answers:
        answer: Answer = answers[index]
        if not isinstance(answer, bytes):
            raise refused(answer)
        found.append(answer)
    return found


def _parts(requests: Sequence[Request]) -> Iterator[list[Request]]:
    part: list[Request] = []
    matches = 0
    for request in requests:
        part.append(request)
        matches += request.limit or 0
        if len(part) == _PART_REQUESTS or matches >= _PART_MATCHES:
            yield part
            part, matches = [], 0
    if part:
        yield part
