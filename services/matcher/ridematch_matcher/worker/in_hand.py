"""The work that a worker has in hand, as its other threads see it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ridematch.store.cluster.shard_jobs import Answer, ShardJob
from ridematch_matcher import Matcher
from ridematch_matcher.worker.answers import answer

# Changes that take longer than this to index are a large write.
_LONG_S = 0.2


class InHand:
    """Gateways do not send a job again while a heartbeat has its `name`."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._lock = threading.Lock()
        self._watched: tuple[Matcher, float] | None = None
        self._following_since: float | None = None

    @property
    def is_indexing(self) -> bool:
        """Whether it has been at the stream's changes for a while."""
        since = self._following_since
        return since is not None and time.monotonic() - since > _LONG_S

    @contextmanager
    def following(self) -> Iterator[None]:
        """Within the block it takes in changes."""
        self._following_since = time.monotonic()
        try:
            yield
        finally:
            self._following_since = None

    def answer(self, matcher: Matcher, job: ShardJob) -> list[Answer]:
        """Those that may take long come one to a job, so only such a job is ever stopped."""
        if len(job.items) == 1:
            self._watched = matcher, time.process_time() + job.cpu_s
        try:
            return answer(matcher, job)
        finally:
            with self._lock:
                self._watched, matcher.stop_flag[0] = None, 0

    def stop_if_overdue(self) -> None:
        """By processor time, so that a machine which stalls turns no request away."""
        with self._lock:
            if self._watched and time.process_time() > self._watched[1]:
                self._watched[0].stop_flag[0] = 1
