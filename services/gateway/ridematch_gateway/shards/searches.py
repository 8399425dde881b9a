"""Matches across the shards, merged so that their number cannot be told from the answer."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ridematch.booking.findings import Finding, Findings, best_among, decode_findings, with_data
from ridematch.booking.presenting import result_json, riders_json
from ridematch.journeys.options import Ask, Options, decode_options, encode_asks, merge_options
from ridematch.model.errors import InvalidInputError, RidematchError, TooLargeError
from ridematch.model.inputs import Request
from ridematch.model.limits import MAX_LIMIT
from ridematch.model.records import OfferRecord
from ridematch.model.results import Result
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.shard_jobs import Answer, refused
from ridematch.store.records.trip_store import TripStore
from ridematch.store.redis.keys import OFFERS, REQUESTS, Kind
from ridematch_gateway.call_limits import MAX_ANSWER_BYTES
from ridematch_gateway.shards.grouping import Grouping, for_shards, goes_alone
from ridematch_gateway.shards.membership import Membership
from ridematch_gateway.shards.scatter import Asking, Gathered, Scatter
from ridematch_gateway.shards.turns import Turns

# A batch goes out in parts, so that replicas share it and single matches pass in between.
_PART_REQUESTS, _PART_MATCHES = 50, 1_000
# Large answers in the making, for each replica.
_ANSWERS_AT_ONCE = 3
# More matches than this are written in a thread.
_FEW = 50


class Searches:
    """Results are JSON, which is written for the best of the shards' findings alone.

    All but plain matches take turns: one job for each replica, so that a plain match waits behind
    no more than that, and a few answers, which bounds the memory. `unmatched` gives a request's
    result when no shard at all has answered.
    """

    def __init__(
        self,
        settings: GatewaySettings,
        scatter: Scatter,
        membership: Membership,
        trips: TripStore,
        unmatched: Callable[[Request], Result],
    ) -> None:
        self._grouping = Grouping(self._find_for_group, membership, settings.max_queue)
        self._jobs = Turns(membership, 1, settings.timeout_s)
        self._answers = Turns(membership, _ANSWERS_AT_ONCE, settings.timeout_s)
        self._scatter, self._membership, self._trips = scatter, membership, trips
        self._unmatched = unmatched

    async def match(self, request: Request) -> bytes:
        """The offers that fit."""
        if fault := _limit_fault(request):
            raise fault
        if not goes_alone(request):
            return await self._merge(request, *await self._grouping.ask(request), wants_data=True)
        [outcome] = await self._match_part([request], wants_data=True)
        if isinstance(outcome, RidematchError):
            raise outcome
        return outcome

    async def match_many(
        self, requests: Sequence[Request], *, wants_data: bool = True
    ) -> list[bytes | RidematchError]:
        """For each request its result, or what is wrong with it."""
        outcomes: list[bytes | RidematchError] = []
        parts, size = await asyncio.to_thread(list, _parts(requests)), 0
        at_once = 2 * self._membership.replicas
        for first in range(0, len(parts), at_once):
            asked = (self._match_part(part, wants_data) for part in parts[first : first + at_once])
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
        self, record: OfferRecord, limit: int, *, allow_partial: bool, wants_data: bool = True
    ) -> bytes:
        """The standing requests that fit an offer."""
        async with self._answers.one():
            encoded = await asyncio.to_thread(record.encode)
            asking = Asking("riders", [encoded], limit, wants_data=wants_data)
            gathered = await self.ask_in_turn(asking, allow_partial=allow_partial)
            best = best_among(findings_in(gathered, 0), "detour", limit)
            if wants_data:
                best = [each async for page in self.with_data(REQUESTS, best) for each in page]
            return await asyncio.to_thread(riders_json, record, best, complete=not gathered.gap)

    async def legs(self, request: Request, asks: Sequence[Ask]) -> tuple[list[Options], bool]:
        """The answer to each ask about a journey's legs, and whether every shard had its part."""
        asking = Asking("legs", [encode_asks(request, asks)])
        gathered = await self.ask_in_turn(asking, allow_partial=request.allow_partial)
        shards = [*map(decode_options, _answers(gathered, 0))]
        merged = [merge_options(ask, [s[row] for s in shards]) for row, ask in enumerate(asks)]
        return merged, gathered.gap is None

    async def ask_in_turn(self, asking: Asking, *, allow_partial: bool) -> Gathered:
        """Put a question that may take long to the shards."""
        async with self._jobs.one(asking.timeout_s):
            return await self._scatter.ask(asking, partial=allow_partial)

    async def with_data(
        self, kind: Kind[Any], findings: list[Finding]
    ) -> AsyncIterator[list[Finding]]:
        """The findings, a few MiB at a time, with the data that their replies had no room for."""
        while findings:
            rows = [row for row, (_, trip, _) in enumerate(findings) if trip.lacks_data]
            ids = [findings[row][1].id for row in rows]
            records = await self._trips.read_first(kind, ids) if ids else []
            end = rows[len(records)] if len(records) < len(rows) else len(findings)
            page: list[Finding | None] = [*findings[:end]]
            for row, record in zip(rows, records, strict=False):
                page[row] = with_data(findings[row], record)
            yield [*filter(None, page)]
            findings = findings[end:]

    async def _match_part(
        self, requests: list[Request], wants_data: bool
    ) -> list[bytes | RidematchError]:
        faults = [_limit_fault(request) for request in requests]
        sound = [request for request, fault in zip(requests, faults, strict=True) if not fault]
        merged: list[bytes | RidematchError] = []
        async with self._answers.one():
            asking = Asking("find", [*map(for_shards, sound)], wants_data=wants_data)
            is_allowed = all(request.allow_partial for request in sound)
            gathered = await self.ask_in_turn(asking, allow_partial=is_allowed)
            for index, request in enumerate(sound):
                try:
                    merged.append(await self._merge(request, gathered, index, wants_data))
                except RidematchError as error:
                    merged.append(error)
        results = iter(merged)
        return [fault or next(results) for fault in faults]

    def _find_for_group(self, requests: list[Request]) -> Awaitable[Gathered]:
        """These come from several callers, so a missing shard fails only those that need it."""
        is_allowed = any(request.allow_partial for request in requests)
        return self._scatter.ask(Asking("find", [*map(for_shards, requests)]), partial=is_allowed)

    async def _merge(
        self, request: Request, gathered: Gathered, index: int, wants_data: bool
    ) -> bytes:
        if gathered.gap and not request.allow_partial:
            raise gathered.gap
        if not (shards := findings_in(gathered, index)):
            alone = self._unmatched(request).model_copy(update={"complete": False})
            return alone.model_dump_json().encode()
        best = best_among(shards, request.rank, request.limit)
        is_large = len(best) > _FEW
        if wants_data and any(trip.lacks_data for _, trip, _ in best):
            best = [each async for page in self.with_data(OFFERS, best) for each in page]
            is_large = True
        write = partial(result_json, request, shards[0], best, complete=gathered.gap is None)
        return await asyncio.to_thread(write) if is_large else write()


def findings_in(gathered: Gathered, index: int) -> list[Findings]:
    """Each shard's for one item. Raises what a shard has refused that with."""
    return [*map(decode_findings, _answers(gathered, index))]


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
        is_alone = goes_alone(request)
        if part and is_alone:
            yield part
            part, matches = [], 0
        part.append(request)
        matches += request.limit or 0
        if is_alone or len(part) == _PART_REQUESTS or matches >= _PART_MATCHES:
            yield part
            part, matches = [], 0
    if part:
        yield part
