"""What an operation works with: the stored records, the rules of one map, and the time."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from ridematch.booking.events import events_between
from ridematch.booking.planner import Planner
from ridematch.model.errors import InvalidInputError, NotFoundError, TooLargeError
from ridematch.model.records import AnyRecord, OfferRecord, RequestRecord, Stored
from ridematch.model.results import BookingEvent, Cause
from ridematch.packed.clock import horizon

# A record's class and its id.
RecordKey = tuple[type[AnyRecord], str]


class JourneyLinks(NamedTuple):
    """The offers that have a journey's rides, and whether it has lost one."""

    offer_ids: list[str]
    is_broken: bool


class Records(Protocol):
    """What a transaction reads from: a matcher's memory, or what a gateway has fetched."""

    max_record_bytes: float

    def read(self, kind: type[AnyRecord], ids: Sequence[str]) -> Sequence[bytes | None]:
        """The encoded record of each id, or None."""

    def journey(self, journey_id: str) -> JourneyLinks:
        """Where a journey's rides are. An unknown journey has none."""


class Change(NamedTuple):
    """One record before and after an operation. None is no record; `before` also if damaged."""

    key: RecordKey
    before: AnyRecord | None
    after: AnyRecord | None
    encoded: bytes | None
    reason: Cause
    told: AnyRecord | None
    """The state that its riders know, which is `before` unless it comes from a backup."""


class Transaction:
    """One run of an operation. Reads give what was stored before it, and `changes` its writes.

    An operation reads before it computes: a gateway starts it again for each read from Redis.
    """

    def __init__(self, records: Records, planner: Planner, now: datetime | None) -> None:
        self.records, self.planner = records, planner
        self.now, self.horizon = now, horizon(now)
        self.changes: dict[RecordKey, Change] = {}
        self._decoded: dict[RecordKey, Any] = {}

    def find_all(self, kind: type[Stored], ids: Sequence[str]) -> list[Stored | None]:
        """The record of each id in the present format, or None."""
        for record_id, encoded in zip(ids, self.records.read(kind, ids), strict=True):
            if (kind, record_id) not in self._decoded:
                record = None if encoded is None else self.planner.upgrade(kind.decode(encoded))
                self._decoded[kind, record_id] = record
        return [self._decoded[kind, record_id] for record_id in ids]

    def find(self, kind: type[Stored], record_id: str) -> Stored | None:
        """The record of an id, if there is one."""
        return self.find_all(kind, [record_id])[0]

    def get(self, kind: type[Stored], record_id: str) -> Stored:
        """The record of an id, which must be there."""
        if (record := self.find(kind, record_id)) is None:
            raise _not_found(kind, record_id)
        return record

    def salvage(self, kind: type[Stored], record_id: str) -> Stored | None:
        """Like `find`, but a damaged record counts as none, so that it can be replaced."""
        try:
            return self.find(kind, record_id)
        except InvalidInputError:
            return None

    def put(self, record: Stored, reason: Cause, told: Stored | None = None) -> None:
        """Store a record in the place of that of its id.

        Only what a caller adds can be too large: a cancellation must not fail for its size.
        """
        kind = type(record)
        [stored], encoded = self.records.read(kind, [record.id]), record.encode()
        if encoded == stored:
            return
        most = self.records.max_record_bytes
        if len(encoded) > max(most, len(stored or b"")) and (told or reason in ("booking", "edit")):
            raise TooLargeError(f"a trip with its bookings may take at most {most:,} bytes")
        key, before = (kind, record.id), self.salvage(kind, record.id)
        self.changes[key] = Change(key, before, record, encoded, reason, told or before)

    def remove(self, kind: type[Stored], record_id: str, reason: Cause) -> Change:
        """Remove a record, which must be there but may be damaged."""
        if self.records.read(kind, [record_id])[0] is None:
            raise _not_found(kind, record_id)
        key, before = (kind, record_id), self.salvage(kind, record_id)
        self.changes[key] = Change(key, before, None, None, reason, before)
        return self.changes[key]

    def events(self, change: Change) -> list[BookingEvent]:
        """What a change does to an offer's bookings."""
        if not isinstance(change.told, OfferRecord) or isinstance(change.after, RequestRecord):
            return []
        return events_between(change.told, change.after, change.reason, self.horizon)


def _not_found(kind: type[AnyRecord], record_id: str) -> NotFoundError:
    return NotFoundError(f"no {kind.NOUN} has the id {record_id!r}")
