"""The loop that background work runs in, and how that work writes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ridematch.model.errors import InvalidInputError, NotFoundError, UnavailableError
from ridematch.store.redis.keys import Kind
from ridematch_gateway.operations import Service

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


async def write_each(
    service: Service, kind: Kind[Any], ids: Sequence[str], operation: Callable[..., None]
) -> int:
    """Write an operation on each of some records, and count those that were not gone or damaged.

    A commit takes a few MiB of records at most, so that Redis is not held up.
    """
    outcomes: list[Any] = []
    async for page in service.trips.read_pages(kind, ids):
        some = ids[len(outcomes) : len(outcomes) + len(page)]
        outcomes += await service.transactions.write_each(
            [partial(operation, id=name) for name in some]
        )
    for error in filter(None, outcomes):
        if not isinstance(error, NotFoundError | InvalidInputError):
            raise error
    return outcomes.count(None)
