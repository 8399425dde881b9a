"""Carries out one queue's jobs, run after run, in the gateway that holds its lease."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from pydantic_core import from_json
from redis import RedisError

from ridematch.errors import OverloadedError, RidematchError, UnavailableError
from ridematch.store.connection import REDIS_REFUSED, REDIS_UNAVAILABLE
from ridematch.store.lease import LeaseLostError, Term
from ridematch_gateway.jobs.calls import Call
from ridematch_gateway.jobs.queue import Delivery, Ending, JobQueue
from ridematch_gateway.jobs.runs import LONGEST_RUN, carry_out_run, first_run
from ridematch_gateway.jobs.sharing import QueueLease
from ridematch_gateway.service import Service
from ridematch_gateway.service.metrics import Metrics

log = logging.getLogger(__name__)

_PAUSE_S = 0.2


class JobRunner:
    """RQ's classes block, so it has a thread, and calls the service on the event loop."""

    def __init__(
        self, service: Service, queue: JobQueue, lease: QueueLease, metrics: Metrics
    ) -> None:
        self._service = service
        self._queue = queue
        self._lease = lease
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()
        # How far to look ahead. That follows the runs, so jobs that form none are not read in vain.
        self._reach = LONGEST_RUN

    async def run(self, should_stop: Callable[[], bool]) -> None:
        """Return after the run that is in hand when `should_stop` first says so."""
        with ThreadPoolExecutor(1, "jobs") as thread:
            await self._loop.run_in_executor(thread, self._work, should_stop)

    def _work(self, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            try:
                if not self._take_turn():
                    time.sleep(_PAUSE_S)
            except Exception as error:
                if not isinstance(error, RedisError):
                    log.exception("the job queue failed")
                time.sleep(_PAUSE_S)

    def _take_turn(self) -> bool:
        """Whether the next turn may follow at once."""
        if (term := self._lease.term) is None or self._lease.is_passed_on:
            return False
        if ahead := self._queue.look(term, self._reach):
            self._lease.is_busy = True
            try:
                return self._deliver(term, ahead)
            finally:
                self._lease.is_busy = False
        self._queue.wait(_PAUSE_S)
        return True

    def _deliver(self, term: Term, ahead: list[Delivery]) -> bool:
        began, most_bytes = time.perf_counter(), self._service.settings.max_body_bytes
        calls = first_run(ahead, most_bytes) if len(ahead) > 1 else []
        if not (jobs := self._queue.start(term, max(len(calls), 1))):
            return True
        if [job.receipt for job in jobs] != [job.receipt for job in ahead[: len(calls)]]:
            calls = first_run(jobs, most_bytes)
        jobs, self._reach = jobs[: len(calls)], min(4 * len(calls), LONGEST_RUN)
        work = carry_out_run(self._service, jobs, calls)
        outcomes = asyncio.run_coroutine_threadsafe(work, self._loop).result()
        endings, codes = [], []
        for job, call, outcome in zip(jobs, calls, outcomes, strict=True):
            if _keeps_its_place(outcome, is_alone=len(jobs) == 1):
                break
            name = call.name if isinstance(call, Call) else "unknown"
            code, ending = _ending(job, name, outcome)
            endings.append(ending)
            codes.append((job.id, name, code))
        if endings:
            self._queue.finish(term, endings)
        took_s = time.perf_counter() - began
        for job_id, name, code in codes:
            self._metrics.jobs.labels(name, code).observe(took_s)
            log.debug("job", extra={"job": job_id, "function": name, "outcome": code})
        return len(endings) == len(jobs)


def _keeps_its_place(outcome: bytes | BaseException, *, is_alone: bool) -> bool:
    """Whether a job is to be tried again. Its write may even have been made.

    One that had no answer in time may have waited for the others of its run.
    """
    if isinstance(outcome, UnavailableError):
        is_passing = outcome.code in (REDIS_UNAVAILABLE, REDIS_REFUSED, OverloadedError.code)
        return is_passing or (outcome.code == "shard_timeout" and not is_alone)
    return isinstance(outcome, RedisError | LeaseLostError | asyncio.CancelledError)


def _ending(job: Delivery, name: str, outcome: bytes | BaseException) -> tuple[str, Ending]:
    if isinstance(outcome, bytes):
        return "ok", Ending(job, from_json(outcome))
    if not isinstance(outcome, RidematchError):
        log.error("a job failed", exc_info=outcome, extra={"job": job.id, "function": name})
        outcome = RidematchError("the gateway failed; see its log", code="internal_error")
    return outcome.code, Ending(job, error=f"{outcome.code}: {outcome}")
