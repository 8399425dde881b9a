"""The gateway's end of the RQ queue.

A job is not popped. It stays at the head of the queue until the transaction that stores its
outcome, so the gateway that takes over finds it there, still ahead of those enqueued after it.
"""

import hashlib
import logging
import time
from typing import Any, NamedTuple

import msgpack
from redis import Redis, WatchError, exceptions
from rq import Queue
from rq.defaults import DEFAULT_RESULT_TTL
from rq.job import JOB_ID_PATTERN, Job, JobStatus
from rq.results import Result
from rq.utils import now, utcformat

from ridematch.settings import GatewaySettings
from ridematch.store import keys
from ridematch.store.trips import Receipt

log = logging.getLogger(__name__)

_DROPPED_AT_ONCE = 1_000
_DELIVERIES = "ridematch_deliveries"

# Drops the ids of jobs that have expired, and starts the first that is left. The lease's token
# is the worker's name, by which a gateway can tell that a job has been taken from it.
_START = f"""
local token, started_at, most_bytes = ARGV[1], ARGV[2], tonumber(ARGV[3])
if redis.call('GET', '{keys.LEASE}') ~= token then return false end
for _ = 1, {_DROPPED_AT_ONCE} do
  local id = redis.call('LINDEX', '{keys.RQ_QUEUE}', 0)
  if not id then return false end
  local key = '{Job.redis_job_namespace_prefix}' .. id
  if redis.call('TYPE', key).ok == 'hash' then
    local status = redis.call('HGET', key, 'status')
    if status == 'finished' or status == 'failed' or status == 'canceled' then return {{id}} end
    local deliveries = tonumber(redis.call('HGET', key, '{_DELIVERIES}')) or 0
    if redis.call('HGET', key, 'worker_name') ~= token then deliveries = deliveries + 1 end
    redis.call('HSET', key, 'status', 'started', 'started_at', started_at, 'worker_name', token,
      '{_DELIVERIES}', deliveries)
    redis.call('PERSIST', key)
    local hooks = 0
    for _, hook in ipairs({{'success_callback_name', 'failure_callback_name',
        'stopped_callback_name', 'webhooks'}}) do
      hooks = hooks + redis.call('HSTRLEN', key, hook)
    end
    local data = redis.call('HSTRLEN', key, 'data') <= most_bytes
      and (redis.call('HGET', key, 'data') or '')
    return {{id, deliveries, hooks, data,
      unpack(redis.call('HMGET', key, 'created_at', 'result_ttl', 'failure_ttl'))}}
  end
  redis.call('LPOP', '{keys.RQ_QUEUE}')
end
return false
"""


class Delivery(NamedTuple):
    """A job in hand. `data` is None if it is too large to fetch."""

    id: str
    deliveries: int
    has_hooks: bool
    data: bytes | None
    result_ttl: bytes | None
    failure_ttl: bytes | None
    receipt: Receipt


class JobQueue:
    """Blocking calls, for one thread."""

    def __init__(self, redis: Redis, settings: GatewaySettings) -> None:
        self._redis = redis
        self._settings = settings
        self._queue = Queue(keys.RQ_NAME, connection=redis, serializer=msgpack)
        self._start = redis.register_script(_START)

    def wait(self, for_s: float) -> None:
        """Return as soon as the queue has a job. Moving its head to its head changes nothing."""
        key, timeout = self._queue.key, for_s
        self._redis.blmove(key, key, timeout, "LEFT", "LEFT")  # type: ignore[arg-type]

    def start(self, token: str) -> Delivery | None:
        """The job at the head, now marked as started, if there is one and the lease is held."""
        while found := self._start(args=[token, utcformat(now()), self._settings.max_body_bytes]):
            job_id = found[0].decode("latin-1")
            is_named = JOB_ID_PATTERN.fullmatch(job_id)
            if is_named and len(found) > 1:
                _, deliveries, hooks, data, created_at, *ttls = found
                # A caller may use an id again, for a job that is owed a write of its own.
                mark = hashlib.sha256((created_at or b"") + (data or b"")).hexdigest()[:16]
                receipt = Receipt(token, Job.key_for(job_id), f"ridematch_outcome_{mark}")
                return Delivery(job_id, deliveries, bool(hooks), data, ttls[0], ttls[1], receipt)
            if is_named:
                self._release_dependents(job_id)
            self._redis.lrem(self._queue.key, 1, found[0])
        return None

    def earlier_outcome(self, delivery: Delivery) -> bytes | None:
        """What the job's write came to, if an earlier delivery has made it."""
        outcome: Any = self._redis.hget(delivery.receipt.key, delivery.receipt.field)
        return None if outcome is None else bytes(outcome)

    def finish(self, delivery: Delivery, value: Any = None, error: str | None = None) -> None:
        """Store a job's return value or its error, unless another gateway has taken it over.

        A job that others depend on stays on the queue, where `start` finds it and frees them.
        """
        job, token = self._job(delivery.id), delivery.receipt.lease
        if error is None:
            ttl = self._ttl(delivery.result_ttl, DEFAULT_RESULT_TTL)
            status, kind = JobStatus.FINISHED, Result.Type.SUCCESSFUL
            registry = self._queue.finished_job_registry.key
        else:
            ttl = self._ttl(delivery.failure_ttl, self._settings.job_ttl_s)
            status, kind = JobStatus.FAILED, Result.Type.FAILED
            registry = self._queue.failed_job_registry.key
        with self._redis.pipeline() as pipeline:
            pipeline.watch(job.key, job.dependents_key)  # type: ignore[no-untyped-call]
            if pipeline.hget(job.key, "worker_name") != token.encode():
                return
            has_dependents = pipeline.exists(job.dependents_key)
            pipeline.multi()
            if has_dependents:
                ttl = max(ttl, DEFAULT_RESULT_TTL)
            else:
                pipeline.lrem(self._queue.key, 1, job.id)
            job.set_status(status, pipeline)
            pipeline.hset(job.key, "ended_at", utcformat(now()))
            pipeline.hdel(job.key, _DELIVERIES)
            Result.create(job, kind, ttl, value, error, token, pipeline)
            for key in (job.key, job.dependents_key, job.dependencies_key):
                pipeline.expire(key, ttl)
            pipeline.zadd(registry, {job.id: time.time() + ttl})
            pipeline.zremrangebyscore(registry, 0, time.time())
            try:
                # A key of the wrong type, which only its own job can have, fails just one command.
                pipeline.execute(raise_on_error=False)
            except WatchError:
                return  # It is still at the head, and is taken again.

    def _job(self, job_id: str) -> Job:
        """A handle that reads nothing: restoring a job would unpack its data without bound."""
        job = Job(job_id, connection=self._redis, serializer=msgpack)
        job.origin = self._queue.name
        return job

    def _release_dependents(self, job_id: str) -> None:
        try:
            self._queue.enqueue_dependents(self._job(job_id))
        except (exceptions.ConnectionError, exceptions.TimeoutError):
            raise
        except Exception:  # A malformed dependent must not hold up the queue.
            log.exception("could not enqueue the jobs that depend on one", extra={"job": job_id})

    def _ttl(self, asked: bytes | None, default: int) -> int:
        longest = self._settings.job_ttl_s
        if not asked:
            return min(default, longest)
        return min(int(asked), longest) if asked.isdigit() and len(asked) < 20 else longest
