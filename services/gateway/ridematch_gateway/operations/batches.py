"""Storing many trips at once, all or nothing: new ones, or the records of a backup."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from ridematch.booking.planner import Planner
from ridematch.model.errors import InvalidInputError, RidematchError
from ridematch.model.inputs import Offer, Request
from ridematch.model.records import OfferRecord, RequestRecord
from ridematch.store.records.receipts import Receipt
from ridematch.store.records.trip_store import Change
from ridematch.store.redis.keys import OFFERS, REQUESTS, Kind
from ridematch_gateway.operations import parsing
from ridematch_gateway.operations.changes import change_to, offer_change, replaced
from ridematch_gateway.operations.preparing import Preparing, stale
from ridematch_gateway.operations.responses import BatchOutcome, Refusal
from ridematch_gateway.operations.revisions import Revisions

Item = TypeVar("Item", Offer, Request, OfferRecord, RequestRecord)


class _Step(NamedTuple):
    """What one item comes to."""

    change: Change
    note: Literal["expired", "unplaced"] | None = None


class _Batch(Generic[Item]):
    """A batch on its way. The first bad item is an error, but in a dry run all are listed."""

    def __init__(self, step: Callable[[Item, bytes | None], _Step], *, dry_run: bool) -> None:
        self.ids: dict[str, int] = {}
        self.items: list[Item] = []
        self._step: Callable[[Item, bytes | None], _Step] = step
        self._dry_run = dry_run
        self._steps: dict[int, _Step] = {}
        self._refused: list[Refusal] = []

    def read(self, values: list[Any], read: Callable[[object], Item]) -> None:
        for index, value in enumerate(values):
            try:
                item = read(value)
                if (first := self.ids.setdefault(item.id or "", index)) != index:
                    cause = f"item {first} of this batch has the same id"
                    raise InvalidInputError(cause, code="duplicate_id", field="id")
                self.items.append(item)
            except RidematchError as error:
                self._refuse(index, error)

    def revise(self, stored: list[bytes | None]) -> tuple[list[Change], BatchOutcome]:
        """On a second try, only the items whose records have changed are worked out again."""
        for index, item, before in zip(self.ids.values(), self.items, stored, strict=True):
            if index not in self._steps or self._steps[index].change.before != before:
                try:
                    self._steps[index] = self._step(item, before)
                except RidematchError as error:
                    self._refuse(index, error)
        steps = self._steps.values()
        outcome = BatchOutcome(
            stored=0 if self._dry_run else sum(step.note != "expired" for step in steps),
            refused=sorted(self._refused, key=lambda refusal: refusal.index),
            expired=[step.change.id for step in steps if step.note == "expired"],
            unplaced=[step.change.id for step in steps if step.note == "unplaced"],
        )
        return self.changes, outcome

    @property
    def changes(self) -> list[Change]:
        return [step.change for step in self._steps.values() if step.note != "expired"]

    def _refuse(self, index: int, error: RidematchError) -> None:
        if not self._dry_run:
            raise error.within(index) from None
        refusal = Refusal(index=index, code=error.code, field=error.field, detail=str(error))
        self._refused.append(refusal)


class Batches:
    """Batches come as they were decoded, since a dry run reports what is malformed too."""

    def __init__(self, revisions: Revisions, planner: Callable[[], Planner]) -> None:
        self._revisions = revisions
        self._planner = planner
        self._preparing = Preparing()

    async def add_offers(self, values: object, receipt: Receipt | None = None) -> BatchOutcome:
        """Store or replace offers."""
        batch = await self._of_offers(self._planner(), values, dry_run=False)
        return await self._revisions.make(
            OFFERS, [*batch.ids], batch.revise, receipt, announce=True
        )

    async def check_offers(self, values: object, *, prepare: bool) -> BatchOutcome:
        """What `add_offers` would refuse."""
        batch = await self._of_offers(planner := self._planner(), values, dry_run=True)
        outcome = await self._revisions.try_out(OFFERS, [*batch.ids], batch.revise)
        if prepare:
            outcome.prepared = self._preparing.seal(planner.packer.roads.version, batch.changes)
        return outcome

    async def add_prepared(self, prepared: str) -> BatchOutcome:
        """Store the offers that passed a check, unless anything has changed for them since."""
        changes = self._preparing.open(self._planner().packer.roads.version, prepared)
        if not await self._revisions.commit(OFFERS, changes, [], announce=True):
            raise stale()
        return BatchOutcome(stored=len(changes))

    async def _of_offers(self, planner: Planner, values: object, *, dry_run: bool) -> _Batch[Offer]:
        def step(offer: Offer, before: bytes | None) -> _Step:
            old, now = replaced(before), datetime.now(UTC)
            record = planner.admit(offer, old, now, alone.get(offer.id))
            return _Step(offer_change(planner, before, old, record, "edit", now))

        batch = _Batch(step, dry_run=dry_run)
        async with self._revisions.batches:
            await asyncio.to_thread(batch.read, parsing.read_batch(values), parsing.read_offer)
            alone = await asyncio.to_thread(planner.pack_alone, batch.items)
        return batch

    async def add_requests(self, values: object, *, dry_run: bool = False) -> BatchOutcome:
        """Store or replace standing requests."""

        def step(request: Request, before: bytes | None) -> _Step:
            record = self._planner().admit_request(request, datetime.now(UTC))
            return _Step(change_to(record, before))

        return await self._store(REQUESTS, values, parsing.read_standing_request, step, dry_run)

    async def restore(
        self, kind: Kind[Any], values: object, *, dry_run: bool = False
    ) -> BatchOutcome:
        """Put records back from a backup. Only a booking that this map moves has an event."""
        read = partial(parsing.read_record, kind)
        return await self._store(kind, values, read, self._restore, dry_run)

    async def _store(
        self,
        kind: Kind[Any],
        values: object,
        read: Callable[[object], Item],
        step: Callable[[Item, bytes | None], _Step],
        dry_run: bool,
    ) -> BatchOutcome:
        batch: _Batch[Item] = _Batch(step, dry_run=dry_run)
        await asyncio.to_thread(batch.read, parsing.read_batch(values), read)
        finish = self._revisions.try_out if dry_run else self._revisions.make
        return await finish(kind, [*batch.ids], batch.revise)

    def _restore(self, record: Any, before: bytes | None) -> _Step:
        planner, now = self._planner(), datetime.now(UTC)
        try:
            restored, is_placed = planner.restore(record, now)
        except InvalidInputError as error:
            if error.code != "already_over":
                raise
            return _Step(Change(record.id, before, before), "expired")
        moves = (
            planner.events(record, restored, "map", now) if isinstance(record, OfferRecord) else []
        )
        return _Step(
            change_to(restored, before)._replace(events=moves), None if is_placed else "unplaced"
        )
