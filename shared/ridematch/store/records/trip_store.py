"""Reads and writes the records of offers and standing requests, for gateways."""

import hashlib
import json
from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

from ridematch.model.errors import TooLargeError
from ridematch.model.records import journeys_in, users_in
from ridematch.model.results import BookingEvent
from ridematch.runtime.settings import DEFAULT_MAX_EVENTS
from ridematch.store.cluster.lease import LeaseLostError
from ridematch.store.records.receipts import RECEIPT_S, Receipt
from ridematch.store.records.streams import booking_entry
from ridematch.store.redis import keys
from ridematch.store.redis.clients import AsyncStore
from ridematch.store.redis.keys import Kind, slot_of
from ridematch.store.redis.replication import BARRIER, replicated

# What one script reads, during which Redis answers nobody else; and what one call may read in all.
_PAGE_BYTES, MAX_READ_BYTES = 4 * 2**20, 256 * 2**20
_READ_AT_ONCE = 2_000

_READ = f"""
local records, bytes = {{}}, 0
for i = 2, #ARGV, 2 do
  records[i / 2] = redis.call('HGET', ARGV[1] .. ARGV[i], ARGV[i + 1])
  bytes = bytes + #(records[i / 2] or '')
  if bytes >= {_PAGE_BYTES} then break end
end
return records
"""

_STORED = """
local ids = {}
for i = 2, #ARGV, 2 do
  local id = ARGV[i + 1]
  if redis.call('HEXISTS', ARGV[1] .. ARGV[i], id) == 1 then ids[#ids + 1] = id end
end
return ids
"""

_CONFIRM = f"""{BARRIER}
if ARGV[2] ~= '' and redis.call('EXISTS', '{keys.JOURNEY}' .. ARGV[2]) == 1 then return 0 end
for i = 3, #ARGV, 3 do
  local stored = redis.call('HGET', ARGV[1] .. ARGV[i], ARGV[i + 1])
  if (stored and redis.sha1hex(stored) or '') ~= ARGV[i + 2] then return 0 end
end
return 1
"""

_UNLINK = """
for i = 4, #ARGV, 2 do
  if redis.call('HEXISTS', ARGV[3] .. ARGV[i], ARGV[i + 1]) == 0 then
    redis.call('SREM', ARGV[1], ARGV[2] .. ':' .. ARGV[i + 1])
  end
end
"""

# A journey's key goes with its last ride.
_ALIGHT = """
local function alight(links, name)
  redis.call('SREM', links, name)
  if redis.call('SCARD', links) == redis.call('SISMEMBER', links, 'broken') then
    redis.call('DEL', links)
  end
end
"""

_LOSE_RIDE = f"""{_ALIGHT}
local links, name, slot, id, seen = unpack(ARGV)
local stored = redis.call('HGET', slot, id)
if (stored and redis.sha1hex(stored) or '') ~= seen then return end
if redis.call('SISMEMBER', links, name) == 1 then
  redis.call('SADD', links, 'broken')
  alight(links, name)
end
"""

# Every check comes before the first write, because Redis does not roll a script back.
# A record is '' to remove it, and '=' to leave it as it is. `more` is '', or what `_more` wrote.
_COMMIT = f"""{_ALIGHT}
local kind, slots, expiry, keep, keep_events, announce = unpack(ARGV, 1, 6)
local new_journey, lease, token, receipts = unpack(ARGV, 7, 10)
local first = 11 + 2 * receipts
if lease ~= '' and redis.call('GET', lease) ~= token then return -1 end
if new_journey ~= '' and redis.call('EXISTS', '{keys.JOURNEY}' .. new_journey) == 1 then
  return 0
end
for i = first, #ARGV, 6 do
  local stored = redis.call('HGET', slots .. ARGV[i], ARGV[i + 1])
  if (stored and redis.sha1hex(stored) or '') ~= ARGV[i + 2] then return 0 end
end
local n = tonumber(redis.call('HGET', '{keys.COUNTS}', 'changes') or 0)
local watched = announce == '1' and redis.call('EXISTS', '{keys.REQUESTED}') == 1
local grown = 0
local function write_more(slot, id, more)
  local name = kind .. ':' .. id
  for _, user in ipairs(more.left) do redis.call('SREM', '{keys.USER}' .. user, name) end
  for _, user in ipairs(more.joined) do redis.call('SADD', '{keys.USER}' .. user, name) end
  for _, journey in ipairs(more.boarded) do
    local links = '{keys.JOURNEY}' .. journey
    -- Only a backup adds a ride to a broken journey, and that is the one which was lost.
    if redis.call('SADD', links, name) == 1 then redis.call('SREM', links, 'broken') end
  end
  for _, journey in ipairs(more.broken) do
    redis.call('SADD', '{keys.JOURNEY}' .. journey, 'broken')
  end
  for _, journey in ipairs(more.alighted) do alight('{keys.JOURNEY}' .. journey, name) end
  for _, event in ipairs(more.events) do
    redis.call('XADD', '{keys.BOOKINGS}', 'MAXLEN', keep_events, '*', unpack(event))
  end
  if more.lapses_at ~= '' then redis.call('ZADD', '{keys.HOLDS}', more.lapses_at, id) end
  if more.frees and watched then
    redis.call('HSETNX', '{keys.FULLER}', id, redis.call('HGET', slots .. slot, id))
  end
end
local function write(slot, id, seen, record, expires_at, more)
  if kind == 'offers' and (seen ~= '' or record == '') then
    redis.call('ZREM', '{keys.HOLDS}', id)
  end
  if more ~= '' then write_more(slot, id, cjson.decode(more)) end
  n = n + 1
  local number = string.format('%d', n)
  if record == '' then
    grown = grown - redis.call('HDEL', slots .. slot, id)
    if kind == 'requests' then
      redis.call('HDEL', '{keys.REQUESTED}', id)
    else
      redis.call('ZREM', '{keys.UNANNOUNCED}', id)
      redis.call('DEL', '{keys.ANNOUNCED}' .. id)
      redis.call('HDEL', '{keys.FULLER}', id)
    end
  else
    grown = grown + redis.call('HSET', slots .. slot, id, record)
    if kind == 'requests' then
      redis.call('HSETNX', '{keys.REQUESTED}', id, number)
    elseif watched then
      redis.call('ZADD', '{keys.UNANNOUNCED}', number, id)
    end
  end
  if expires_at ~= '' then
    redis.call('ZADD', expiry, expires_at, id)
  elseif seen ~= '' or record == '' then
    redis.call('ZREM', expiry, id)
  end
  redis.call('XADD', '{keys.CHANGES}', 'MAXLEN', '~', keep, '*',
    'n', number, 'kind', kind, 'slot', slot, 'id', id)
end
for i = first, #ARGV, 6 do
  if ARGV[i + 3] ~= '=' then write(unpack(ARGV, i, i + 5)) end
end
redis.call('HSET', '{keys.COUNTS}', 'changes', string.format('%d', n))
redis.call('HINCRBY', '{keys.COUNTS}', kind, string.format('%d', grown))
redis.call('SETNX', '{keys.LAYOUT}', {keys.LAYOUT_VERSION})
for i = 11, first - 1, 2 do redis.call('SET', ARGV[i], ARGV[i + 1], 'EX', {RECEIPT_S}) end
return 1
"""

# Pages go by slot, then by the hash of the id, which no locale of the server can reorder.
_PAGE = f"""
local slots, first, after, limit = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local records, bytes, cursor = {{}}, 0, ''
for slot = first, {keys.SLOTS - 1} do
  local marks, ids = {{}}, {{}}
  for _, id in ipairs(redis.call('HKEYS', slots .. slot)) do
    local mark = tonumber(string.sub(redis.sha1hex(id), 1, 13), 16)
    if slot > first or mark > tonumber(after) then
      marks[#marks + 1], ids[mark] = mark, id
    end
  end
  table.sort(marks)
  for _, mark in ipairs(marks) do
    if #records == limit or bytes >= {_PAGE_BYTES} then return {{cursor, records}} end
    records[#records + 1] = redis.call('HGET', slots .. slot, ids[mark])
    bytes = bytes + #records[#records]
    cursor = string.format('%d-%.0f', slot, mark)
  end
end
return {{'', records}}
"""


def _slotted(ids: Sequence[str]) -> list[int | str]:
    return [part for record_id in ids for part in (slot_of(record_id), record_id)]


def _digest(encoded: bytes | None) -> str:
    return "" if encoded is None else hashlib.sha1(encoded, usedforsecurity=False).hexdigest()


class Change(NamedTuple):
    """A record's step from `before`, as it was read, to `after`. None is no record."""

    id: str
    before: bytes | None
    after: bytes | None
    expires_at: float | None = None
    lapses_at: float | None = None
    events: Sequence[BookingEvent] = ()
    frees: bool = False
    """Whether a seat may have come free, of which even riders who were told before are told."""


def _more(change: Change) -> str:
    """What a change means for the users, the journeys, the holds and the events, if anything."""
    before, after = users_in(change.before), users_in(change.after)
    rode, rides = journeys_in(change.before), journeys_in(change.after)
    if not (before or after or rode or rides or change.lapses_at or change.events or change.frees):
        return ""
    more = {
        "left": [*before - after],
        "joined": [*after],
        "boarded": [*rides],
        "alighted": [*rode - rides],
        "broken": [event.journey_id for event in change.events if event.type == "broken"],
        "lapses_at": "" if change.lapses_at is None else repr(change.lapses_at),
        "events": [*map(booking_entry, change.events)],
        "frees": change.frees,
    }
    return json.dumps(more)


class TripStore:
    """The records, with compare-and-set as the only way to change them.

    A change is made known only once `min_replicas` of Redis have it.
    """

    def __init__(
        self,
        redis: AsyncStore,
        max_changes: int,
        max_events: int = DEFAULT_MAX_EVENTS,
        min_replicas: int = 0,
    ) -> None:
        self._redis, self._key = redis, redis.space.key
        self._kept, self._min_replicas = (max_changes, max_events), min_replicas
        self._read, self._stored, self._page = map(redis.script, (_READ, _STORED, _PAGE))
        self._unlink, self._lose_ride = map(redis.script, (_UNLINK, _LOSE_RIDE))
        self._commit, self._confirm = (
            replicated(redis, script, min_replicas) for script in (_COMMIT, _CONFIRM)
        )

    async def read_first(self, kind: Kind[Any], ids: Sequence[str]) -> list[bytes | None]:
        """The encoded records of as many of the first ids as make a few MiB, as of one moment."""
        return list(await self._read(args=[self._key(kind.slots), *_slotted(ids[:_READ_AT_ONCE])]))

    async def read_pages(
        self, kind: Kind[Any], ids: Sequence[str]
    ) -> AsyncIterator[list[bytes | None]]:
        """Those of all the ids, a few MiB at a time."""
        while ids:
            yield (page := await self.read_first(kind, ids))
            ids = ids[len(page) :]

    async def read(self, kind: Kind[Any], ids: Sequence[str]) -> list[bytes | None]:
        """The encoded record of each id."""
        records, size = [], 0
        async for page in self.read_pages(kind, ids):
            records += page
            if (size := size + sum(map(len, filter(None, page)))) > MAX_READ_BYTES:
                cause = f"the stored trips of one call may take at most {MAX_READ_BYTES >> 20} MiB"
                raise TooLargeError(cause)
        return records

    async def stored(self, kind: Kind[Any], ids: Sequence[str]) -> set[str]:
        """Those of the ids that have a record."""
        found = await self._stored(args=[self._key(kind.slots), *_slotted(ids)])
        return {record_id.decode() for record_id in found}

    async def confirm(
        self,
        kind: Kind[Any],
        ids: Sequence[str] = (),
        stored: Sequence[bytes | None] = (),
        no_journey: str = "",
    ) -> bool:
        """Whether records that were read are still so, and on the replicas that a write needs.

        A write that finds nothing to do may be one that is sent again, whose fate was unknown.
        """
        if not self._min_replicas:
            return True
        args: list[Any] = [self._key(kind.slots), no_journey]
        for record_id, encoded in zip(ids, stored, strict=True):
            args += slot_of(record_id), record_id, _digest(encoded)
        return bool(await self._confirm(args=args))

    async def commit(
        self,
        kind: Kind[Any],
        changes: Sequence[Change],
        *,
        announce: bool = False,
        receipts: Sequence[Receipt] = (),
        new_journey: str = "",
    ) -> bool:
        """Make all the changes or, if any record is no longer as it was read, none.

        With `announce`, the offers are noted for the events that standing requests are owed. None
        is made either if there already is a journey of the id `new_journey`. All receipts must be
        of one term.
        """
        named = [receipt for receipt in receipts if receipt.name]
        args: list[Any] = [kind.name, self._key(kind.slots), self._key(kind.expiry), *self._kept]
        args += (
            int(announce),
            new_journey,
            *(receipts[0].term if receipts else ("", "")),
            len(named),
        )
        for receipt in named:
            args += self._key(receipt.key), receipt.outcome
        for change in changes:
            record_id, before, after, expires_at = change[:4]
            args += (
                slot_of(record_id),
                record_id,
                _digest(before),
                "=" if after and after == before else after or "",
            )
            args += "" if expires_at is None else expires_at, _more(change)
        outcome = await self._commit(args=args)
        if outcome < 0:
            raise LeaseLostError
        return bool(outcome)

    async def page(
        self, kind: Kind[Any], limit: int, cursor: str | None
    ) -> tuple[list[bytes], str | None]:
        """Some records and the cursor of the next. One that stays stored is on exactly one page."""
        slot, after = cursor.split("-") if cursor else ("0", "-1")
        following, records = await self._page(args=[self._key(kind.slots), slot, after, limit])
        return records, following.decode() or None

    async def due(self, kind: Kind[Any], now: float, limit: int) -> dict[str, bytes | None]:
        """Some records whose trips are over, by id."""
        ids: Any = await self._redis.zrangebyscore(self._key(kind.expiry), "-inf", now, 0, limit)
        if not ids:
            return {}
        names = [record_id.decode() for record_id in ids]
        stored = await self.read_first(kind, names)
        # One may have been replaced by a later trip before it was read.
        ends: Any = await self._redis.zmscore(self._key(kind.expiry), names)
        found = zip(names, stored, ends, strict=False)
        return {name: encoded for name, encoded, end in found if end is not None and end <= now}

    async def lapsing(self, now: float, limit: int) -> list[str]:
        """The ids of some offers that have a hold whose time is up."""
        ids: Any = await self._redis.zrangebyscore(self._key(keys.HOLDS), "-inf", now, 0, limit)
        return [offer_id.decode() for offer_id in ids]

    async def of_user(self, kind: Kind[Any], user: str) -> list[str]:
        """The ids of the records that a user is in."""
        names = self._redis.sscan_iter(self._key(keys.USER + user), f"{kind.name}:*", 1_000)
        return sorted({name.decode().partition(":")[2] async for name in names})

    async def forget_user(self, kind: Kind[Any], user: str, ids: Sequence[str]) -> None:
        """Drop a user's links to records that are gone, as after one was removed damaged."""
        links, slots = self._key(keys.USER + user), self._key(kind.slots)
        await self._unlink(args=[links, kind.name, slots, *_slotted(ids)])

    async def of_journey(self, journey_id: str) -> tuple[list[str], bool]:
        """The ids of the offers that have a journey's rides, and whether it has lost one."""
        links: Any = await self._redis.smembers(self._key(keys.JOURNEY + journey_id))
        ids = (name.decode().partition(":")[2] for name in links)
        return sorted(filter(None, ids)), b"broken" in links

    async def lose_ride(self, journey_id: str, offer_id: str, stored: bytes | None) -> None:
        """Drop a journey's link to an offer that lacks its ride, if that is still as it was read.

        Such a link is left when a damaged record is removed, as nothing tells who rode with it.
        """
        link = self._key(keys.JOURNEY + journey_id), f"{keys.OFFERS.name}:{offer_id}"
        slot = self._key(f"{keys.OFFERS.slots}{slot_of(offer_id)}")
        await self._lose_ride(args=[*link, slot, offer_id, _digest(stored)])

    async def counts(self) -> tuple[int, int]:
        """How many offers and how many standing requests are stored."""
        offers, requests = await self._redis.hmget(self._key(keys.COUNTS), ["offers", "requests"])
        return int(offers or 0), int(requests or 0)
