"""Writes of several jobs in one commit."""

import asyncio
from collections.abc import Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

from ridematch.model.errors import UnavailableError
from ridematch.store.cluster.lease import LeaseLostError
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.trip_store import Change, TripStore
from ridematch.store.redis.keys import Kind
from ridematch_gateway.operations.revisions import Outcome, Revise, Revisions, signed


class _Write(NamedTuple):
    kind: Kind[Any]
    announce: bool
    ids: Sequence[str]
    revise: Revise[Any]
    receipt: Receipt | None
    outcome: asyncio.Future[Any]


class JointWrites:
    """A `Reviser` whose callers wait for `commit`. No two of them may change the same record."""

    def __init__(self, trips: TripStore, revisions: Revisions) -> None:
        self._trips, self._revisions = trips, revisions
        self._writes: list[_Write] = []

    async def make(
        self,
        kind: Kind[Any],
        ids: Sequence[str],
        revise: Revise[Outcome],
        receipt: Receipt | None = None,
        *,
        announce: bool = False,
    ) -> Outcome:
        """As `Revisions.make`."""
        outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._writes.append(_Write(kind, announce, ids, revise, receipt, outcome))
        return await outcome

    async def commit(self) -> None:
        """Make the writes in their order. If one's fate is not known, none after it is tried."""
        try:
            for _, alike in groupby(self._writes, lambda write: write[:2]):
                writes = [*alike]
                if not await self._all_at_once(writes):
                    await self._one_by_one(writes)
        except Exception as error:
            for write in self._writes:
                if not write.outcome.done():
                    write.outcome.set_exception(error)

    async def _all_at_once(self, writes: list[_Write]) -> bool:
        """False if another caller changed any of the records meanwhile."""
        kind, announce = writes[0][:2]
        stored = await self._trips.read(kind, [name for write in writes for name in write.ids])
        changes, receipts, outcomes = await asyncio.to_thread(_revise_all, writes, stored)
        if not await self._revisions.commit(kind, changes, receipts, announce):
            return False
        for write, outcome in zip(writes, outcomes, strict=True):
            _settle(write, outcome)
        return True

    async def _one_by_one(self, writes: list[_Write]) -> None:
        for write in writes:
            kind, announce, ids, revise, receipt, _ = write
            try:
                outcome = await self._revisions.make(kind, ids, revise, receipt, announce=announce)
            except (UnavailableError, LeaseLostError):
                raise
            except Exception as error:
                outcome = error
            _settle(write, outcome)


def _revise_all(
    writes: list[_Write], stored: list[bytes | None]
) -> tuple[list[Change], list[Receipt], list[Any]]:
    changes, receipts, outcomes, records = [], [], [], iter(stored)
    for write in writes:
        try:
            own, outcome = write.revise([*islice(records, len(write.ids))])
            receipts += [signed(write.receipt, outcome)] if write.receipt else []
            changes += own
        except Exception as error:
            outcome = error
        outcomes.append(outcome)
    return changes, receipts, outcomes


def _settle(write: _Write, outcome: object) -> None:
    if isinstance(outcome, Exception):
        write.outcome.set_exception(outcome)
    else:
        write.outcome.set_result(outcome)
