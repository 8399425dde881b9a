"""The names and shapes of the Redis keys. Those that hold trips are a stored format."""

import zlib
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from ridematch.records import OfferRecord, RequestRecord

# Each layout only adds keys. It tells earlier services that they cannot read its records.
LAYOUT_VERSION = 3
# Records are hashed to slots, and slot s belongs to shard s % shards. Changing this number
# would move every record.
SLOTS = 4_096

PREFIX = "ridematch:"

# Lasting keys. With these, `offers:{slot}` and `requests:{slot}` are hashes of id → record, and
# `expiry:offers` and `expiry:requests` are sorted sets of id → `expires_at`.
LAYOUT = PREFIX + "layout"  # LAYOUT_VERSION
COUNTS = PREFIX + "counts"  # hash: offers, requests, and changes ever made
CHANGES = PREFIX + "changes"  # capped stream: n (the change's number), kind, slot, id
EVENTS = PREFIX + "events"  # capped stream of offers that fit standing requests, for the platform
BOOKINGS = PREFIX + "bookings"  # capped stream of changes to bookings, for the platform
HOLDS = PREFIX + "holds"  # sorted set: offer id → when its first hold lapses
USER = PREFIX + "user:"  # + user; set of `offers:{id}` and `requests:{id}` that have them
JOURNEY = PREFIX + "journey:"  # + journey id; set of `offers:{id}`, and `broken` if it lost a ride
RETIMING = PREFIX + "retiming"  # hash: the map that timetables are brought to; a cursor until done
REQUESTED = PREFIX + "requested"  # hash: request id → the number of the change that made it
UNANNOUNCED = PREFIX + "unannounced"  # sorted set: offer id → the number of its change
ANNOUNCED = PREFIX + "announced:"  # + offer id; set of the REQUESTED numbers that had their event
FULLER = PREFIX + "fuller"  # hash: unannounced offer's id → its record before a seat came free

# Passing keys, which running services make again.
WORKERS = PREFIX + "workers"  # hash: worker id → its last heartbeat
LEASE = PREFIX + "lease"  # which gateway does the work that time brings
QUEUE_LEASE = PREFIX + "lease:"  # + an RQ queue's name; which gateway takes its jobs
TAKERS = (
    PREFIX + "takers"
)  # hash: gateway id → the RQ queues that it would take, and how many it has
JOBS = PREFIX + "jobs:"  # + map:shards:shard; list
REPLIES = PREFIX + "replies:"  # + gateway id; list

# The public queues of jobs. Their keys are RQ's own.
RQ_QUEUE = "rq:queue:"  # + name

Stored = TypeVar("Stored", OfferRecord, RequestRecord)


@dataclass(frozen=True)
class Kind(Generic[Stored]):
    """Offers or standing requests, which are stored and sharded alike."""

    name: str
    noun: str
    record: type[Stored]

    @property
    def slots(self) -> str:
        """The key of a slot's hash, but for its number."""
        return f"{PREFIX}{self.name}:"

    @property
    def expiry(self) -> str:
        """The key of the expiry index."""
        return f"{PREFIX}expiry:{self.name}"


OFFERS = Kind("offers", "offer", OfferRecord)
REQUESTS = Kind("requests", "request", RequestRecord)
KindName = Literal["offers", "requests"]
KINDS: dict[str, Kind[Any]] = {OFFERS.name: OFFERS, REQUESTS.name: REQUESTS}


def slot_of(record_id: str) -> int:
    """The slot that holds an id."""
    return zlib.crc32(record_id.encode()) % SLOTS


def job_queue(map_version: str, shards: int, shard: int) -> str:
    """The list that a shard's replicas pop. Naming the map keeps one answer from mixing two."""
    return f"{JOBS}{map_version}:{shards}:{shard}"
