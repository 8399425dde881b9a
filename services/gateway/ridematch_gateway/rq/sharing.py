"""Shares the RQ queues out among the gateways that would take them, with no coordinator."""

import logging
from collections.abc import Sequence

from ridematch.store.cluster.lease import Claim, Lease, Takers
from ridematch.store.redis import keys
from ridematch.store.redis.clients import AsyncRedisClient
from ridematch_gateway.background.repeating import repeat

log = logging.getLogger(__name__)

_RENEW_S = 0.5


class QueueLease(Lease):
    """The right to take one queue's jobs.

    The queue's runner says whether it `is_busy`, and begins no run while it `is_passed_on`.
    """

    is_busy = is_passed_on = False


class Sharing:
    """Takes and passes on the leases of queues.

    A free queue goes to a gateway with the fewest. One with two more passes a queue on.
    """

    def __init__(self, redis: AsyncRedisClient, names: Sequence[str]) -> None:
        self.leases = {name: QueueLease(redis, keys.QUEUE_LEASE + name) for name in names}
        self._takers = Takers(redis)

    async def run(self) -> None:
        """Keep this gateway's share until cancelled."""
        await repeat(self.step, _RENEW_S)

    async def step(self) -> None:
        """Renew, take and pass on leases."""
        others = await self._takers.claim(Claim([*self.leases], self._held()))
        for name, lease in self.leases.items():
            before, held = lease.term, self._held()
            fewest = min((other.held for other in others if name in other.queues), default=held)
            if lease.is_passed_on and not lease.is_busy:
                await lease.release()
                lease.is_passed_on = False
            elif before or held <= fewest:
                await lease.hold()
                lease.is_passed_on |= lease.term is not None and held >= fewest + 2
            if lease.is_passed_on or lease.term != before:
                others = await self._takers.claim(Claim([*self.leases], self._held()))
            if lease.term != before:
                log.info(
                    "took a job queue" if lease.term else "left a job queue", extra={"queue": name}
                )

    async def leave(self) -> None:
        """Let other gateways take over at once."""
        await self._takers.leave()
        for lease in self.leases.values():
            await lease.release()

    def _held(self) -> int:
        return sum(bool(lease.term) and not lease.is_passed_on for lease in self.leases.values())
