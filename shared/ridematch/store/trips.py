"""Reads and writes the records of offers and standing requests, for gateways."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis

from ridematch.store import keys
from ridematch.store.keys import Kind, slot_of
from ridematch.store.lease import LeaseLostError

_PAGE_BYTES = 4 * 2**20

_READ = """
local records = {}
for i = 2, #ARGV, 2 do
  records[i / 2] = redis.call('HGET', ARGV[1] .. ARGV[i], ARGV[i + 1])
end
return records
"""

# Every check comes before the first write, because Redis does not roll a script back.
# A record is '' to remove it, and '=' to leave it as it is.
_COMMIT = f"""
local kind, slots, expiry, keep, announce, lease, key, field, receipt = unpack(ARGV, 1, 9)
if lease ~= '' and redis.call('GET', '{keys.LEASE}') ~= lease then return -1 end
for i = 10, #ARGV, 5 do
  local stored = redis.call('HGET', slots .. ARGV[i], ARGV[i + 1])
  if (stored and redis.sha1hex(stored) or '') ~= ARGV[i + 2] then return 0 end
end
local n = tonumber(redis.call('HGET', '{keys.COUNTS}', 'changes') or 0)
local watched = announce == '1' and redis.call('EXISTS', '{keys.REQUESTED}') == 1
local grown = 0
local function write(slot, id, seen, record, expires_at)
  n = n + 1
  local number = string.format('%d', n)
  if record == '' then
    grown = grown - redis.call('HDEL', slots .. slot, id)
    if kind == 'requests' then
      redis.call('HDEL', '{keys.REQUESTED}', id)
    else
      redis.call('ZREM', '{keys.UNANNOUNCED}', id)
      redis.call('DEL', '{keys.ANNOUNCED}' .. id)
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
for i = 10, #ARGV, 5 do
  if ARGV[i + 3] ~= '=' then write(unpack(ARGV, i, i + 4)) end
end
redis.call('HSET', '{keys.COUNTS}', 'changes', string.format('%d', n))
redis.call('HINCRBY', '{keys.COUNTS}', kind, string.format('%d', grown))
redis.call('SETNX', '{keys.LAYOUT}', {keys.LAYOUT_VERSION})
if key ~= '' and redis.call('EXISTS', key) == 1 then redis.call('HSET', key, field, receipt) end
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


class Change(NamedTuple):
    """A record's step from `before`, as it was read, to `after`. None is no record."""

    id: str
    before: bytes | None
    after: bytes | None
    expires_at: float | None = None


class Receipt(NamedTuple):
    """Ties a write to a queued job, so that it is made once and in order.

    The write is made only while `lease` is held, and leaves `outcome` in the hash `key`.
    """

    lease: str
    key: str
    field: str
    outcome: bytes = b""


class TripStore:
    """The records, with compare-and-set as the only way to change them."""

    def __init__(self, redis: Redis, max_changes: int) -> None:
        self._redis = redis
        self._max_changes = max_changes
        self._read = redis.register_script(_READ)
        self._commit = redis.register_script(_COMMIT)
        self._page = redis.register_script(_PAGE)

    async def read(self, kind: Kind[Any], ids: Sequence[str]) -> list[bytes | None]:
        """The encoded record of each id, as of one moment."""
        places = [part for record_id in ids for part in (slot_of(record_id), record_id)]
        return list(await self._read(args=[kind.slots, *places]))

    async def commit(
        self,
        kind: Kind[Any],
        changes: Sequence[Change],
        *,
        announce: bool = False,
        receipt: Receipt | None = None,
    ) -> bool:
        """Make all the changes or, if any record is no longer as it was read, none.

        With `announce`, the offers are noted for the events that standing requests are owed.
        """
        args: list[Any] = [kind.name, kind.slots, kind.expiry, self._max_changes, int(announce)]
        args += receipt or ("", "", "", "")
        for record_id, before, after, expires_at in changes:
            seen = "" if before is None else hashlib.sha1(before, usedforsecurity=False).hexdigest()
            args += (
                slot_of(record_id),
                record_id,
                seen,
                "=" if after and after == before else after or "",
            )
            args.append("" if expires_at is None else expires_at)
        outcome = await self._commit(args=args)
        if outcome < 0:
            raise LeaseLostError
        return bool(outcome)

    async def page(
        self, kind: Kind[Any], limit: int, cursor: str | None
    ) -> tuple[list[bytes], str | None]:
        """Some records and the cursor of the next. One that stays stored is on exactly one page."""
        slot, after = cursor.split("-") if cursor else ("0", "-1")
        following, records = await self._page(args=[kind.slots, slot, after, limit])
        return records, following.decode() or None

    async def due(self, kind: Kind[Any], now: float, limit: int) -> dict[str, bytes | None]:
        """Some records whose trips are over, by id."""
        ids: Any = await self._redis.zrangebyscore(kind.expiry, "-inf", now, 0, limit)
        if not ids:
            return {}
        names = [record_id.decode() for record_id in ids]
        stored = await self.read(kind, names)
        # One may have been replaced by a later trip before it was read.
        ends: Any = await self._redis.zmscore(kind.expiry, names)
        found = zip(names, stored, ends, strict=True)
        return {name: encoded for name, encoded, end in found if end is not None and end <= now}

    async def counts(self) -> tuple[int, int]:
        """How many offers and how many standing requests are stored."""
        offers, requests = await self._redis.hmget(keys.COUNTS, ["offers", "requests"])
        return int(offers or 0), int(requests or 0)
