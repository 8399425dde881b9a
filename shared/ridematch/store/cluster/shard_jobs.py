"""The questions that gateways put to shards through Redis lists, and the replies."""

import math
from typing import Any, Literal, NamedTuple, Self

import msgpack

from ridematch.model.errors import InvalidInputError, RidematchError
from ridematch.store.redis import keys

JOB_FORMAT = 1
# How long the replies to a gateway that is gone stay in Redis.
REPLY_TTL_S = 30

# Jobs and replies are of no use after a restart, and would keep Redis rewriting its files. They are
# few, and pass even through a Redis that is full.
_PASSING = f"pcall(redis.set_repl, redis.REPL_NONE) {keys.AS_PRIMARY}"

# Arguments: LPUSH or RPUSH, a list, and a job or a reply.
PUSH = f"""{_PASSING}
redis.call(ARGV[1], ARGV[2], ARGV[3])
redis.call('EXPIRE', ARGV[2], {REPLY_TTL_S})
"""

# A job is stamped with the stream's head, which is past every write acknowledged so far, and with a
# deadline on the clock of the records' Redis.
_STAMP = f"""
local function stamp(time_ms)
  local head = redis.call('XREVRANGE', '{keys.CHANGES}', '+', '-', 'COUNT', 1)[1]
  local time = redis.call('TIME')
  local deadline = time[1] + time[2] / 1e6 + time_ms / 1e3
  return string.format('%s %.3f ', head and head[1] or '0-0', deadline)
end
"""
# For a lane that lies apart from the records. The argument is the job's time in ms.
STAMP = f"{_STAMP} return stamp(ARGV[1])"

# Gives 0, or the number from 1 of a queue that is full. Arguments: the job, its time in ms, the
# longest queue, its stamp or nothing, and the queues.
POST = f"""{_PASSING} {_STAMP}
for i = 5, #ARGV do
  if redis.call('LLEN', ARGV[i]) >= tonumber(ARGV[3]) then return i - 4 end
end
local stamped = (ARGV[4] == '' and stamp(ARGV[2]) or ARGV[4]) .. ARGV[1]
for i = 5, #ARGV do
  redis.call('RPUSH', ARGV[i], stamped)
  if redis.call('PTTL', ARGV[i]) < tonumber(ARGV[2]) then
    redis.call('PEXPIRE', ARGV[i], ARGV[2])
  end
end
return 0
"""

Question = Literal["find", "riders", "legs", "match", "match_offer"]
# For each item of a job: the encoded result, or an error as `refusal` writes it.
Answer = bytes | list[Any]


class ShardJob(NamedTuple):
    """Requests in JSON to `find`, or encoded offers whose first `limit` `riders` are wanted.

    Those follow the detour and the id in `after`, if that is given. An item of `legs` is a request
    with some asks, as `ridematch.journeys.options` encodes it. Gateways of earlier releases ask to
    `match` and to `match_offer`, and get whole results instead of findings.
    """

    gateway: str
    number: int
    question: Question
    now: float
    items: list[bytes]
    limit: int | None = None
    after: tuple[int, str] | None = None
    data_bytes: int = 0
    """How much `data` the reply may hold. The rest is read for the best matches alone."""
    cpu_s: float = math.inf
    """After which the search for a lone item is given up."""

    @property
    def name(self) -> str:
        """How a worker's heartbeat tells that it has this job in hand."""
        return f"{self.gateway}-{self.number}"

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
