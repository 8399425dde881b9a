"""From a stored record to its model, and from its next state to the `Change` that stores that."""

from datetime import datetime

from ridematch.booking.planner import Planner
from ridematch.model.errors import InvalidInputError, NotFoundError, TooLargeError
from ridematch.model.records import OfferRecord, RequestRecord
from ridematch.model.results import Cause
from ridematch.store.records.trip_store import Change
from ridematch.store.redis.keys import Kind, Stored
from ridematch_gateway.call_limits import MAX_RECORD_BYTES

# What can free a seat.
FREEING: tuple[Cause, ...] = "cancellation", "lapse", "edit", "journey"


def present(kind: Kind[Stored], record_id: str, encoded: bytes | None) -> bytes:
    """What was read, which must be there. It may be damaged."""
    if encoded is None:
        raise NotFoundError(f"no {kind.noun} has the id {record_id!r}")
    return encoded


def found(kind: Kind[Stored], record_id: str, encoded: bytes | None) -> Stored:
    """The record that was read, which must be there."""
    return kind.record.decode(present(kind, record_id, encoded))


def replaced(before: bytes | None) -> OfferRecord | None:
    """The stored offer whose place a new one takes, if there is one."""
    return None if before is None else OfferRecord.decode(before)


def change_to(
    record: OfferRecord | RequestRecord, before: bytes | None, *, may_grow: bool = False
) -> Change:
    """The change that stores a record. One that shrinks or `may_grow` is never too large."""
    after = record.encode()
    if len(after) > max(MAX_RECORD_BYTES, len(before or b"")) and not may_grow:
        cause = f"a trip with its bookings may take at most {MAX_RECORD_BYTES:,} bytes"
        raise TooLargeError(cause)
    lapses_at = record.lapses_at if isinstance(record, OfferRecord) else None
    return Change(record.id, before, after, record.expires_at, lapses_at)


def offer_change(
    planner: Planner,
    stored: bytes | None,
    before: OfferRecord | None,
    after: OfferRecord,
    reason: Cause,
    now: datetime,
) -> Change:
    """The change from an offer as it was `stored`, with the events of its bookings."""
    change = change_to(after, stored, may_grow=reason not in ("booking", "edit"))
    if before is None:
        return change
    frees = bool(before.bookings or before.offer.closed) and reason in FREEING
    return change._replace(events=planner.events(before, after, reason, now), frees=frees)


def removal(
    planner: Planner, offer_id: str, stored: bytes | None, reason: Cause, now: datetime
) -> Change:
    """The change that removes an offer. That is also the way to be rid of a damaged record."""
    try:
        events = planner.events(replaced(stored), None, reason, now)
    except InvalidInputError:
        events = []
    return Change(offer_id, stored, None, events=events)
