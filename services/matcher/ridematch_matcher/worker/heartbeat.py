"""Tells the cluster, and a container's probes, how this worker is."""

import threading
import time
from contextlib import suppress
from pathlib import Path

from redis import Redis, RedisError

from ridematch.errors import InvalidInputError
from ridematch.store.heartbeats import BEAT_S, WorkerStatus, beat, claim_shard, leave
from ridematch.usage import resident_bytes


class Heartbeat:
    """Repeats the last status from a thread, so that a long job does not look like a death."""

    def __init__(self, redis: Redis, status: WorkerStatus, probe_dir: Path | None) -> None:
        self.workers: list[WorkerStatus] = []
        self._redis = redis
        self._status = status
        self._probe_dir = probe_dir
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._clock_offset = 0.0
        try:
            self._write_probes()
        except OSError as error:
            cause = f"cannot write to {probe_dir}: {error.strerror}"
            raise InvalidInputError(cause, code="bad_setting", field="probe_dir") from None
        self._beat()
        threading.Thread(target=self._repeat, name="heartbeat", daemon=True).start()

    def redis_time(self) -> float:
        """Seconds since 1970 on the one clock that all services share."""
        return time.monotonic() + self._clock_offset

    def report(self, status: WorkerStatus) -> None:
        """Take a new status from the worker's loop. A change in what it serves goes out at once."""
        before, self._status = self._status, status
        with suppress(OSError):
            self._write_probes()
        if (before.state, before.maps) != (status.state, status.maps):
            with suppress(RedisError):
                self._beat()

    def move(self) -> int:
        """Claim the least covered shard, which may be the present one."""
        with self._lock:
            status = self._status
            shard = claim_shard(self._redis, status.id, status.shards, status.shard)
            if shard != status.shard:
                moved = {"shard": shard, "state": "loading", "ready": False, "maps": []}
                self._status = status.model_copy(update=moved)
            self.workers = []
            return shard

    def stop(self) -> None:
        """Leave the cluster."""
        self._stopped.set()
        with self._lock, suppress(RedisError):
            leave(self._redis, self._status.id)

    def _repeat(self) -> None:
        while not self._stopped.wait(BEAT_S):
            with suppress(RedisError):
                self._beat()

    def _beat(self) -> None:
        with self._lock:
            if not self._stopped.is_set():
                usage = {"cpu_s": round(time.process_time(), 3), "rss_bytes": resident_bytes()}
                now, self.workers = beat(self._redis, self._status.model_copy(update=usage))
                self._clock_offset = now - time.monotonic()

    def _write_probes(self) -> None:
        if self._probe_dir is not None:
            self._probe_dir.mkdir(parents=True, exist_ok=True)
            (self._probe_dir / "alive").touch()
            if self._status.ready:
                (self._probe_dir / "ready").touch()
            else:
                (self._probe_dir / "ready").unlink(missing_ok=True)
