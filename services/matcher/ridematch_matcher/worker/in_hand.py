"""The job that a worker has in hand, as its other threads see it."""

import threading
import time

from ridematch.store.shard_jobs import Answer, ShardJob
from ridematch_matcher import Matcher
from ridematch_matcher.worker.answers import answer


class InHand:
    """Gateways do not send a job again while a heartbeat has its `name`."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._lock = threading.Lock()
        self._watched: tuple[Matcher, float] | None = None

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
