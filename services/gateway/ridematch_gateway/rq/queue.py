"""The gateway's end of one RQ queue.

A job is not popped. It stays at the head of the queue until the step that stores its outcome, so
the gateway that takes over finds it there, still ahead of those enqueued after it.
"""

import hashlib
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack
from rq import Queue
from rq.defaults import DEFAULT_RESULT_TTL
from rq.job import Job
from rq.results import Result
from rq.utils import now, utcformat

from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.lease import LEASE_S, Term
from ridematch.store.records.receipts import Receipt
from ridematch.store.redis import keys
from ridematch.store.redis.clients import RedisClient
from ridematch_gateway.rq.dependents import Dependents

_DROPPED_AT_ONCE = 1_000
# What one script fetches or stores, unless one job is larger.
_STEP_BYTES = 2**20
_DELIVERIES = "ridematch_deliveries"
_RESULTS: str = Result.get_key("")  # type: ignore[no-untyped-call]

# RQ's keys of one job.
_KEYS = f"""{keys.AS_PRIMARY}
local function keys_of(id)
  return '{Job.key_for("")}' .. id, string.format('{Job.dependents_key_for("%s")}', id),
    '{_RESULTS}' .. id, '{Job.key_for("")}:' .. id .. ':dependencies'
end
"""

# Drops the ids of jobs that have expired, and gives the first that are left. With a time, it starts
# them. The lease's token is the worker's name, by which a gateway can tell that a job has been
# taken from it. One that was delivered before comes alone, since it may be what a gateway died of.
# The lease itself lies beside the records, so here a fence keeps out earlier terms.
_FETCH = f"""{_KEYS}
local queue, namespace, token, started_at = unpack(ARGV, 1, 4)
local most_bytes, count, jobs, seen, bytes = tonumber(ARGV[5]), ARGV[6], {{}}, {{}}, 0
local fence, own = '{keys.FENCE}' .. queue, token .. ' ' .. namespace
local held = redis.call('GET', fence) or own
local began, owner = string.match(held, '^(%d+)%S* (.*)$')
if owner ~= namespace then return owner end
if tonumber(began) > tonumber(string.match(token, '^%d+')) then return jobs end
if held ~= own or redis.call('TTL', fence) < {LEASE_S} then
  redis.call('SET', fence, own, 'EX', {2 * LEASE_S})
end
for _ = 1, {_DROPPED_AT_ONCE} do
  local id = redis.call('LINDEX', queue, 0)
  if not id or redis.call('TYPE', (keys_of(id))).ok == 'hash' then break end
  redis.call('LPOP', queue)
end
for _, id in ipairs(redis.call('LRANGE', queue, 0, count - 1)) do
  local key, dependents = keys_of(id)
  if seen[id] or redis.call('TYPE', key).ok ~= 'hash' then break end
  local status, worker, before, created_at, enqueued_at, result_ttl, failure_ttl = unpack(
    redis.call('HMGET', key, 'status', 'worker_name', '{_DELIVERIES}', 'created_at', 'enqueued_at',
      'result_ttl', 'failure_ttl'))
  if status == 'finished' or status == 'failed' or status == 'canceled' then
    if #jobs == 0 then jobs[1] = {{id}} end
    break
  end
  local size = redis.call('HSTRLEN', key, 'data')
  seen[id], bytes = true, bytes + size
  if #jobs > 0 and (before or bytes > {_STEP_BYTES}) then break end
  local deliveries = (tonumber(before) or 0) + (worker == token and 0 or 1)
  local hooks = 0
  if started_at ~= '' then
    redis.call('HSET', key, 'status', 'started', 'started_at', started_at, 'worker_name', token,
      '{_DELIVERIES}', deliveries)
    redis.call('PERSIST', key)
    for _, field in ipairs(redis.call('HKEYS', key)) do
      if field == 'success_callback_name' or field == 'failure_callback_name'
          or field == 'stopped_callback_name' or field == 'webhooks' then
        hooks = hooks + redis.call('HSTRLEN', key, field)
      end
    end
  end
  local data = size <= most_bytes and (redis.call('HGET', key, 'data') or '')
  jobs[#jobs + 1] = {{
    id, deliveries, hooks, data, created_at, enqueued_at, result_ttl, failure_ttl}}
  if before or redis.call('EXISTS', dependents) == 1 then break end
end
return jobs
"""

# A job that others depend on stays on the queue, where it is found again and frees them. A key of
# the wrong type, which only its own job can have, fails just one command.
_FINISH = f"""{_KEYS}
local queue, token, ended_at, now, finished, failed = unpack(ARGV, 1, 6)
local at = 7
while at <= #ARGV do
  local id, status, ttl = ARGV[at], ARGV[at + 1], tonumber(ARGV[at + 2])
  local last = at + 3 + ARGV[at + 3]
  local key, dependents, results, dependencies = keys_of(id)
  if redis.pcall('HGET', key, 'worker_name') == token then
    redis.call('HSET', key, 'status', status, 'ended_at', ended_at)
    redis.call('HDEL', key, '{_DELIVERIES}')
    if redis.call('EXISTS', dependents) == 1 then
      ttl = math.max(ttl, {DEFAULT_RESULT_TTL})
      redis.call('EXPIRE', dependents, ttl)
    else
      redis.call('LREM', queue, 1, id)
    end
    redis.pcall('XADD', results, 'MAXLEN', '~', 10, '*', unpack(ARGV, at + 4, last))
    for _, own in ipairs({{key, results, dependencies}}) do redis.call('EXPIRE', own, ttl) end
    redis.pcall('ZADD', status == 'failed' and failed or finished, now + ttl, id)
  end
  at = last + 1
end
for _, registry in ipairs({{finished, failed}}) do
  redis.pcall('ZREMRANGEBYSCORE', registry, 0, now + 0.001)
end
"""


class Delivery(NamedTuple):
    """A job at the head of the queue. `data` is None if it is too large to fetch."""

    id: bytes
    deliveries: int
    has_hooks: bool
    data: bytes | None
    result_ttl: bytes | None
    failure_ttl: bytes | None
    receipt: Receipt

    @property
    def name(self) -> str:
        """The job's id as text, for a log."""
        return self.id[:200].decode(errors="replace")


class Ending(NamedTuple):
    """A job with its return value or its error."""

    job: Delivery
    value: Any = None
    error: str | None = None


class ForeignQueueError(Exception):
    """Raised, with its name, if the gateways of another namespace take this queue."""


class JobQueue:
    """Looks at, starts and finishes one queue's jobs. Its calls block, and are for one thread."""

    def __init__(self, redis: RedisClient, settings: GatewaySettings, name: str) -> None:
        self.name = name
        self._redis = redis
        self._settings = settings
        queue = Queue(name, connection=redis, serializer=msgpack)
        self.key: str = queue.key
        self._registries = queue.finished_job_registry.key, queue.failed_job_registry.key
        self.dependents = Dependents(redis, name)
        self._fetch, self._finish = map(redis.register_script, (_FETCH, _FINISH))

    def wait(self, for_s: float) -> None:
        """Return as soon as the queue has a job. Moving its head to its head changes nothing."""
        self._redis.blmove(self.key, self.key, for_s, "LEFT", "LEFT")  # type: ignore[arg-type]

    def look(self, term: Term, count: int) -> list[Delivery]:
        """Fetch the data of up to `count` jobs from the head. A past term gets none."""
        return self._first(term, count, "")

    def start(self, term: Term, count: int) -> list[Delivery]:
        """Like `look`, but the jobs are whole, and are now marked as started."""
        return self._first(term, count, utcformat(now()))

    def finish(self, term: Term, endings: Sequence[Ending]) -> None:
        """Store the outcomes of jobs, but of none that another gateway has taken over."""
        start = self.key, term.token, utcformat(now()), time.time(), *self._registries
        args: list[Any] = []
        size = 0
        for number, (job, value, error) in enumerate(endings, 1):
            if error is None:
                status, kind = "finished", Result.Type.SUCCESSFUL
                ttl = self._ttl(job.result_ttl, DEFAULT_RESULT_TTL)
            else:
                status, kind = "failed", Result.Type.FAILED
                ttl = self._ttl(job.failure_ttl, self._settings.job_ttl_s)
            outcome = {"return_value": value, "exc_string": error, "worker_name": term.token}
            fields = Result(job.name, kind, self._redis, serializer=msgpack, **outcome).serialize()
            args += job.id, status, ttl, 2 * len(fields)
            args += (part for field in fields.items() for part in field)
            size += len(fields.get("return_value", ""))
            if size >= _STEP_BYTES or number == len(endings):
                self._finish(args=[*start, *args])
                args, size = [], 0

    def _first(self, term: Term, count: int, started_at: str) -> list[Delivery]:
        settings = self._settings
        args = self.key, settings.namespace, term.token, started_at, settings.max_body_bytes, count
        while found := self._fetch(args=args):
            if isinstance(found, bytes):
                raise ForeignQueueError(found.decode())
            job_id, *fields = found[0]
            if fields:
                return [self._delivery(term, *job) for job in found]
            self.dependents.free(job_id)
            self._redis.lrem(self.key, 1, job_id)
        return []

    def _delivery(self, term: Term, job_id: bytes, *fields: Any) -> Delivery:
        deliveries, hooks, data, created_at, enqueued_at, result_ttl, failure_ttl = fields
        # Each time that a caller enqueues a job, it is owed a write of its own.
        digest = hashlib.sha256(msgpack.packb((self.key, job_id, created_at, enqueued_at, data)))
        receipt = Receipt(term, digest.hexdigest()[:32])
        return Delivery(job_id, deliveries, bool(hooks), data, result_ttl, failure_ttl, receipt)

    def _ttl(self, asked: bytes | None, default: int) -> int:
        longest = self._settings.job_ttl_s
        if not asked:
            return min(default, longest)
        return min(int(asked), longest) if asked.isdigit() and len(asked) < 20 else longest
