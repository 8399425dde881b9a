"""The loop that background work runs in, and how that work writes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from ridematch.model.errors import InvalidInputError, NotFoundError, UnavailableError
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.transactions import Bound

log = logging.getLogger(__name__)


async def repeat(
    step: Callable[[], Awaitable[bool | None]], pause_s: float, woken: asyncio.Event | None = None
) -> None:
    """Take steps until cancelled, and pause after each that does not say that there is more."""
    woken = woken or asyncio.Event()
    while True:
        woken.clear()
        try:
            if await step():
                continue
        except UnavailableError:
            pass  # The membership logs what is missing.
        except Exception:
            log.exception("maintenance failed")
        with suppress(TimeoutError):
            async with asyncio.timeout(pause_s):
                await woken.wait()


async def write_each(service: Service, operations: Sequence[Bound[None]]) -> int:
    """Count the operations that were written. A trip that is gone or damaged is passed over."""
    outcomes = await service.transactions.write_each(operations) if operations else []
    for error in filter(None, outcomes):
        if not isinstance(error, NotFoundError | InvalidInputError):
            raise error
    return outcomes.count(None)
