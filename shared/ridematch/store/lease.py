"""Picks the one gateway that does the work which must be done in order."""

from uuid import uuid4

from redis.asyncio import Redis

from ridematch.store import keys

# How long queued jobs wait after the holder is killed.
LEASE_S = 5

_HOLD = f"""
local holder = redis.call('GET', '{keys.LEASE}')
if holder and holder ~= ARGV[1] then return false end
redis.call('SET', '{keys.LEASE}', holder or ARGV[2], 'EX', {LEASE_S})
return holder or ARGV[2]
"""

_RELEASE = f"""
if redis.call('GET', '{keys.LEASE}') == ARGV[1] then redis.call('DEL', '{keys.LEASE}') end
"""


class LeaseLostError(Exception):
    """Another gateway has taken over, and will do the work in hand."""


class Lease:
    """`token` is new for each unbroken term, so a holder that was paused cannot write later."""

    def __init__(self, redis: Redis) -> None:
        self.token: str | None = None
        self._hold = redis.register_script(_HOLD)
        self._release = redis.register_script(_RELEASE)

    async def hold(self) -> None:
        """Renew the lease, or take it if it is free."""
        token = await self._hold(args=[self.token or "", uuid4().hex])
        self.token = token.decode() if token else None

    async def release(self) -> None:
        """Let another gateway take over at once."""
        token, self.token = self.token, None
        if token:
            await self._release(args=[token])
