"""The questions that gateways put to shards through Redis lists, and the replies."""

from typing import Any, Literal, NamedTuple, Self

import msgpack

from ridematch.errors import InvalidInputError, RidematchError
from ridematch.store import keys

JOB_FORMAT = 1
# How long the replies to a gateway that is gone stay in Redis.
REPLY_TTL_S = 30

# Jobs and replies are of no use after a restart, and would keep Redis rewriting its files.
_UNLOGGED = "pcall(redis.set_repl, redis.REPL_NONE)"

# Arguments: a gateway's list, and a reply.
REPLY = f"""{_UNLOGGED}
redis.call('RPUSH', ARGV[1], ARGV[2])
redis.call('EXPIRE', ARGV[1], {REPLY_TTL_S})
"""

# Each job is stamped with the stream's head, which is past every write acknowledged so far, and
# with a deadline on Redis's clock. Gives 0, or the number from 1 of a queue that is full.
# Arguments: the job, its time in ms, the longest queue, and the queues.
POST = f"""{_UNLOGGED}
for i = 4, #ARGV do
  if redis.call('LLEN', ARGV[i]) >= tonumber(ARGV[3]) then return i - 3 end
end
local head = redis.call('XREVRANGE', '{keys.CHANGES}', '+', '-', 'COUNT', 1)[1]
local time = redis.call('TIME')
local deadline = time[1] + time[2] / 1e6 + ARGV[2] / 1e3
local stamped = string.format('%s %.3f ', head and head[1] or '0-0', deadline) .. ARGV[1]
for i = 4, #ARGV do
  redis.call('RPUSH', ARGV[i], stamped)
  if redis.call('PTTL', ARGV[i]) < tonumber(ARGV[2]) then
    redis.call('PEXPIRE', ARGV[i], ARGV[2])
  end
end
return 0
"""

Question = Literal["find", "match", "match_offer", "legs"]
# For each item of a job: the encoded result, or an error as `refusal` writes it.
Answer = bytes | list[Any]


class ShardJob(NamedTuple):
    """Requests in JSON to `find`, or encoded offer records to `match_offer` with a `limit`.

    Gateways of earlier releases ask to `match`, and get whole results instead of findings.
    An item of `legs` is a request with some asks, as `ridematch.journeys.options` encodes it.
    """

    gateway: str
    number: int
    question: Question
    now: float
    items: list[bytes]
    limit: int | None = None

    def encode(self) -> bytes:
        """What `POST` takes."""
        return bytes(msgpack.packb((JOB_FORMAT, *self)))


class StampedJob(NamedTuple):
    """A job as a matcher pops it."""

    head: bytes
    deadline: float
    job: ShardJob

    @classmethod
    def decode(cls, stamped: bytes) -> Self:
        """Raises ValueError or TypeError for anything that `POST` did not push."""
        head, deadline, encoded = stamped.split(b" ", 2)
        found, *fields = msgpack.unpackb(encoded)
        if found != JOB_FORMAT:
            raise ValueError("unknown job format")
        return cls(head, float(deadline), ShardJob(*fields))


class Reply(NamedTuple):
    """A shard's answers to the job of that number."""

    number: int
    shard: int
    answers: list[Answer]

    def encode(self) -> bytes:
        """What a matcher pushes."""
        return bytes(msgpack.packb(self))

    @classmethod
    def decode(cls, encoded: bytes) -> Self:
        """Raises ValueError or TypeError for anything that `encode` did not write."""
        return cls(*msgpack.unpackb(encoded))


def refusal(error: RidematchError) -> Answer:
    """An error as an answer."""
    return [isinstance(error, InvalidInputError), error.cause, error.code, error.field]


def refused(answer: list[Any]) -> RidematchError:
    """The error that `refusal` was given."""
    is_input, cause, code, field = answer
    return (InvalidInputError if is_input else RidematchError)(cause, code=code, field=field)
