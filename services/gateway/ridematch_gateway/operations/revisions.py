"""The one way in which a gateway changes records: read, work out, and compare-and-set."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Protocol, TypeVar
from weakref import WeakValueDictionary

from pydantic import BaseModel

from ridematch.model.errors import ConflictError, NotFoundError, OverloadedError
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.trip_store import Change, TripStore
from ridematch.store.redis.keys import Kind

Outcome = TypeVar("Outcome", bound=BaseModel)
# From the records as they are stored, the changes to make and what to tell the caller.
Revise = Callable[[list[bytes | None]], tuple[list[Change], Outcome]]

# Batches are mostly Python, so more of them at once would only keep single writes waiting.
_BATCHES_AT_ONCE = 2
# A change to at most this many records, as a journey's is, waits for its turn at each.
_MOST_QUEUED = 2
# A batch may take longer than a whole timeout to work out once.
_FEWEST_TRIES = 4


def signed(receipt: Receipt, outcome: BaseModel) -> Receipt:
    """A receipt with what its write came to."""
    return receipt._replace(outcome=outcome.model_dump_json().encode())


class Reviser(Protocol):
    """What a write needs of `Revisions`."""

    async def make(
        self,
        kind: Kind[Any],
        ids: Sequence[str],
        revise: Revise[Outcome],
        receipt: Receipt | None = None,
        *,
        announce: bool = False,
    ) -> Outcome:
        """Revise some records, and commit that."""


class JourneyTakenError(Exception):
    """The id of a new journey has come into use."""


class Revisions:
    """Commits revisions. `announced` is set whenever stored offers may be owed events."""

    def __init__(self, trips: TripStore, patience_s: float) -> None:
        self.announced = asyncio.Event()
        self._trips = trips
        self._patience_s = patience_s
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self.batches = asyncio.Semaphore(_BATCHES_AT_ONCE)

    async def make(
        self,
        kind: Kind[Any],
        ids: Sequence[str],
        revise: Revise[Outcome],
        receipt: Receipt | None = None,
        *,
        announce: bool = False,
        new_journey: str = "",
    ) -> Outcome:
        """Revise in a thread and commit, again for as long as other gateways get in between.

        If one books the journey `new_journey` meanwhile, that is a `JourneyTakenError`. An answer
        that writes nothing is given only once what it rests on is as safe as a write.
        """
        async with self._turn(ids):
            deadline, tries = time.monotonic() + self._patience_s, 0
            while tries < _FEWEST_TRIES or time.monotonic() < deadline:
                tries += 1
                stored = await self._trips.read(kind, ids)
                try:
                    changes, outcome = await asyncio.to_thread(revise, stored)
                except (ConflictError, NotFoundError):
                    if await self._trips.confirm(kind, ids, stored):
                        raise
                    continue
                receipts = [signed(receipt, outcome)] if receipt else []
                if not receipts and all(change.before == change.after for change in changes):
                    if await self._trips.confirm(kind, ids, stored):
                        return outcome
                elif await self.commit(kind, changes, receipts, announce, new_journey):
                    return outcome
                if new_journey and (await self._trips.of_journey(new_journey))[0]:
                    raise JourneyTakenError
        raise OverloadedError(f"other callers keep changing the same {kind.noun}")

    async def try_out(
        self, kind: Kind[Any], ids: Sequence[str], revise: Revise[Outcome]
    ) -> Outcome:
        """Revise in a thread, and store nothing."""
        async with self.batches:
            return (await asyncio.to_thread(revise, await self._trips.read(kind, ids)))[1]

    async def commit(
        self,
        kind: Kind[Any],
        changes: Sequence[Change],
        receipts: Sequence[Receipt],
        announce: bool,
        new_journey: str = "",
    ) -> bool:
        """One try at storing what was worked out."""
        is_made = await self._trips.commit(
            kind, changes, announce=announce, receipts=receipts, new_journey=new_journey
        )
        if is_made and announce:
            self.announced.set()
        return is_made

    @asynccontextmanager
    async def _turn(self, ids: Sequence[str]) -> AsyncIterator[None]:
        """Queue this gateway's changes to one id, all but one of which would be in vain."""
        if not 1 <= len(ids) <= _MOST_QUEUED:
            async with self.batches:
                yield
            return
        locks = [self._locks.setdefault(name, asyncio.Lock()) for name in sorted(ids)]
        began = time.monotonic()
        async with AsyncExitStack() as held:
            for lock in locks:
                await held.enter_async_context(lock)
            # Behind calls to a frozen Redis, each would otherwise add a timeout of its own.
            if time.monotonic() - began > 2 * self._patience_s:
                raise OverloadedError("too many changes wait for the same id")
            yield
