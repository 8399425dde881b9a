"""Shows the heartbeat thread what a worker is busy with, and lets it stop a long search."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ridematch.store.cluster.shard_jobs import Answer, ShardJob
from ridematch_matcher.shard import Shard
from ridematch_matcher.worker.answers import answer

# Changes that take longer than this to index are a large write.
_LONG_S = 0.2


class Activity:
    """What a worker is doing. Gateways do not send a job again while a heartbeat names it."""

    def __init__(self) -> None:
        self.job_name: str | None = None
        self._lock = threading.Lock()
        self._watched: tuple[Shard, float] | None = None
        self._following_since: float | None = None

    @property
    def is_indexing(self) -> bool:
        """Whether the worker has been indexing changes for a while."""
        since = self._following_since
        return since is not None and time.monotonic() - since > _LONG_S

    @contextmanager
    def following(self) -> Iterator[None]:
        """Mark a block in which the worker indexes changes."""
        self._following_since = time.monotonic()
        try:
            yield
        finally:
            self._following_since = None

    def answer(self, shard: Shard, job: ShardJob) -> list[Answer]:
        """Answer a job. A search that may take long comes alone, so only such a job is stopped."""
        if len(job.question.items) == 1:
            self._watched = shard, time.process_time() + job.cpu_s
        try:
            return answer(shard, job)
        finally:
            with self._lock:
                self._watched, shard.searcher.stop[0] = None, 0

    def stop_if_overdue(self) -> None:
        """Stop a search that has used up its processor time. A machine that stalls uses none."""
        with self._lock:
            if self._watched and time.process_time() > self._watched[1]:
                self._watched[0].searcher.stop[0] = 1
