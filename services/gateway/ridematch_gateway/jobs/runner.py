"""Carries out jobs one at a time, in the gateway that holds the lease."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from pydantic_core import from_json
from redis import RedisError

from ridematch.errors import InvalidInputError, OverloadedError, RidematchError
from ridematch.store.connection import REDIS_REFUSED, REDIS_UNAVAILABLE
from ridematch.store.lease import Lease, LeaseLostError
from ridematch_gateway.call_limits import MAX_DELIVERIES
from ridematch_gateway.jobs.calls import carry_out, read_call
from ridematch_gateway.jobs.queue import Delivery, JobQueue
from ridematch_gateway.service import Service
from ridematch_gateway.service.metrics import Metrics

log = logging.getLogger(__name__)

_PAUSE_S = 0.2


class JobRunner:
    """RQ's classes block, so it has a thread, and calls the service on the event loop."""

    def __init__(self, service: Service, queue: JobQueue, lease: Lease, metrics: Metrics) -> None:
        self._service = service
        self._queue = queue
        self._lease = lease
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()

    async def run(self, should_stop: Callable[[], bool]) -> None:
        """Return after the job that is in hand when `should_stop` first says so."""
        with ThreadPoolExecutor(1, "jobs") as thread:
            await self._loop.run_in_executor(thread, self._work, should_stop)

    def _work(self, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            try:
                if not self._take_turn():
                    time.sleep(_PAUSE_S)
            except Exception as error:
                if not isinstance(error, RedisError | LeaseLostError):
                    log.exception("the job queue failed")
                time.sleep(_PAUSE_S)

    def _take_turn(self) -> bool:
        """Whether the next turn may follow at once."""
        if (token := self._lease.token) is None:
            return False
        if delivery := self._queue.start(token):
            return self._deliver(delivery)
        self._queue.wait(_PAUSE_S)
        return True

    def _deliver(self, delivery: Delivery) -> bool:
        began, name = time.perf_counter(), "unknown"
        try:
            call = read_call(delivery.data, self._service.settings.max_body_bytes)
            name = call.name
            if (result := self._queue.earlier_outcome(delivery)) is None:
                _check(delivery)
                work = carry_out(self._service, call, delivery.receipt)
                result = asyncio.run_coroutine_threadsafe(work, self._loop).result()
        except RidematchError as error:
            if isinstance(error, OverloadedError) or error.code in (
                REDIS_UNAVAILABLE,
                REDIS_REFUSED,
            ):
                return False  # It keeps its place. Its write may even have been made.
            outcome = error.code
            self._queue.finish(delivery, error=f"{error.code}: {error}")
        except (RedisError, LeaseLostError):
            raise
        except Exception:
            log.exception("a job failed", extra={"job": delivery.id, "function": name})
            outcome = "internal_error"
            self._queue.finish(delivery, error=f"{outcome}: the gateway failed; see its log")
        else:
            outcome = "ok"
            self._queue.finish(delivery, from_json(result))
        self._metrics.jobs.labels(name, outcome).observe(time.perf_counter() - began)
        log.debug("job", extra={"job": delivery.id, "function": name, "outcome": outcome})
        return True


def _check(delivery: Delivery) -> None:
    if delivery.has_hooks:
        raise InvalidInputError("a job may have no callback or webhook", code="invalid_job")
    if delivery.deliveries > MAX_DELIVERIES:
        cause = f"{MAX_DELIVERIES} gateways were lost with this job in hand"
        raise RidematchError(cause, code="abandoned")
