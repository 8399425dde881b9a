"""What a journey's search asks of the shards: the offers that might drive one leg."""

from collections.abc import Sequence
from itertools import chain, starmap
from typing import NamedTuple, Protocol

import msgpack

from ridematch.model.inputs import Request
from ridematch.packed.layout import ALWAYS, NEVER
from ridematch.packed.legs import Leg, Legs
from ridematch.runtime.jit import IntArray


class Ask(NamedTuple):
    """For the first `depth` offers of a leg, with a change between two instants."""

    leg: Leg
    opens: int
    closes: int
    max_detour: int
    max_price: float
    depth: int


# An offer's least detour, its id, between which instants it could change, and its least price.
Option = tuple[int, str, int, int, float]


class Options(NamedTuple):
    """An ask's answer, in order. No offer, listed or not, could change outside the instants."""

    found: list[Option]
    opens: int
    closes: int


class Offers(Protocol):
    """The offers of one matcher, or of all shards."""

    def options(self, legs: Legs, asks: Sequence[Ask]) -> list[Options]:
        """The answer to each ask."""

    def packed(self, ids: Sequence[str]) -> tuple[IntArray, list[int]]:
        """Words with some offers that were found, and where each starts: NONE if it is gone."""


def merge_options(ask: Ask, answers: Sequence[Options]) -> Options:
    """Join the shards' answers to one ask."""
    found = sorted(chain.from_iterable(answer.found for answer in answers))[: ask.depth]
    opens = min((answer.opens for answer in answers), default=NEVER)
    return Options(found, opens, max((answer.closes for answer in answers), default=ALWAYS))


def encode_asks(request: Request, asks: Sequence[Ask]) -> bytes:
    """What a gateway sends to each shard."""
    return bytes(msgpack.packb((request.model_dump_json(exclude_unset=True), asks)))


def decode_asks(encoded: bytes) -> tuple[Request, list[Ask]]:
    """The inverse of `encode_asks`."""
    request, asks = msgpack.unpackb(encoded, use_list=False)
    return Request.model_validate_json(request), [*starmap(Ask, asks)]


def encode_options(answers: Sequence[Options]) -> bytes:
    """What a shard sends back."""
    return bytes(msgpack.packb(answers))


def decode_options(encoded: bytes) -> list[Options]:
    """The inverse of `encode_options`."""
    return [
        Options([*found], *window) for found, *window in msgpack.unpackb(encoded, use_list=False)
    ]
