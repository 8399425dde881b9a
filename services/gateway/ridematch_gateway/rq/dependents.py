"""Freeing the jobs that depend on another, by RQ's own steps."""

import logging
from collections.abc import Iterable
from typing import Any

import msgpack
from redis import Redis, exceptions
from rq import Queue
from rq.job import Job

log = logging.getLogger(__name__)

# All that decides whether and where a job is enqueued.
_READ = (
    b"origin",
    b"status",
    b"dependency_id",
    b"dependency_ids",
    b"allow_dependency_failures",
    b"enqueue_at_front",
    b"ttl",
    b"rate_limit_key",
    b"rate_limit_concurrency",
)
_WRITTEN = "status", "enqueued_at"


class _Handle(Job):
    """A job of any version of RQ: with any id, and with its data left unread and as it is."""

    def __init__(
        self, id: str | None = None, connection: Any = None, serializer: Any = None
    ) -> None:
        super().__init__(None, connection, serializer)
        self._id = id

    @classmethod
    def fetch_many(
        cls, job_ids: Iterable[str], connection: Redis, serializer: Any = None
    ) -> list[Job | None]:
        jobs = (cls(job_id, connection, serializer) for job_id in job_ids)
        return [job if job.read() else None for job in jobs]

    def read(self) -> bool:
        """Fetch the job, and tell whether it is there. A malformed field is passed over."""
        values: Any = self.connection.hmget(self.key, _READ)
        fields = {name: value for name, value in zip(_READ, values, strict=True) if value}
        # RQ watches the jobs that it depends on, and cannot watch none.
        least = {b"status": b"deferred", b"dependency_id": self.id.encode()}
        if not self._takes(least | fields):
            self._takes(
                least | {n: value for n, value in fields.items() if self._takes({n: value})}
            )
        return bool(fields)

    def _takes(self, fields: dict[bytes, bytes]) -> bool:
        try:
            self.restore(fields | {b"data": b""})
        except (ValueError, TypeError):
            return False
        return True

    def to_dict(self, *_: Any, **__: Any) -> dict[str, Any]:
        whole = super().to_dict(include_meta=False, include_result=False)
        return {name: whole[name] for name in _WRITTEN if name in whole}


class Dependents:
    """Frees dependent jobs in two steps, as RQ does, even if a gateway dies in between."""

    def __init__(self, redis: Redis, queue: str) -> None:
        self._queue = Queue(queue, connection=redis, job_class=_Handle, serializer=msgpack)

    def free(self, job_id: bytes) -> None:
        """Free the jobs that depend on one that has ended."""
        try:
            job = _Handle(job_id.decode(), self._queue.connection, msgpack)
            job.origin = self._queue.name
            self._queue.enqueue_dependents(job)
        except (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.OutOfMemoryError):
            raise
        except Exception:  # A key of the wrong type must not hold up the queue.
            log.exception("could not enqueue the jobs that depend on one", extra={"job": job_id})

    def enqueue_ready(self) -> None:
        """Enqueue this queue's jobs that were marked as ready and then left."""
        self._queue.ready_job_registry.cleanup()
