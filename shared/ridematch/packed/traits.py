"""Attributes and requirements, as a kernel compares them.

Each (key, value) pair becomes a 64-bit digest in two words. A trip's traits are the number of its
attributes and their digests, then the number of its requirements and, for each, the number of
accepted values and their digests.
"""

import hashlib
import struct
from functools import lru_cache

from ridematch.jit import IntArray, LongArray, step, view
from ridematch.models import Trip
from ridematch.packed.layout import NONE, PackedTrip, words_of

_Value = bool | int | float | str


@lru_cache(maxsize=4096, typed=True)
def _digest(key: str, value: _Value) -> tuple[int, ...]:
    """As in JSON, 1 and 1.0 are one value, and true and "1" are others."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    digest = hashlib.blake2b(ascii((key, value)).encode(), digest_size=8).digest()
    return struct.unpack("2i", digest)


def trait_words(trip: Trip) -> list[int]:
    """A trip's traits as words."""
    words = [len(trip.attributes)]
    for key, value in trip.attributes.items():
        words += _digest(key, value)
    words.append(len(trip.requires))
    for key, accepted in trip.requires.items():
        words.append(len(accepted))
        for value in accepted:
            words += _digest(key, value)
    return words


def unmet(asking: Trip, other: Trip) -> list[str]:
    """The keys of the requirements of `asking` that `other` does not satisfy."""
    stated = {_digest(key, value) for key, value in other.attributes.items()}
    return [
        key
        for key, accepted in asking.requires.items()
        if stated.isdisjoint(_digest(key, value) for value in accepted)
    ]


@view
def _attributes(trip: PackedTrip) -> IntArray:
    """A trip's words from the number of its attributes on. It must have traits."""
    return words_of(trip)[trip.traits :]


@view
def _requirements(trip: PackedTrip) -> IntArray:
    """A trip's words from the number of its requirements on. It must have traits."""
    attributes = _attributes(trip)
    return attributes[1 + 2 * attributes[0] :]


@step
def accepts(asking: PackedTrip, other: PackedTrip) -> bool:
    """Whether one packed trip's requirements are all met by another's attributes."""
    if asking.traits == NONE:
        return True
    needed = _requirements(asking)
    if other.traits == NONE:
        return bool(needed[0] == 0)
    stated, at = _attributes(other), 1
    for _ in range(needed[0]):
        end = at + 1 + 2 * needed[at]
        met = False
        for value in range(at + 1, end, 2):
            for fact in range(1, 1 + 2 * stated[0], 2):
                met |= (needed[value] == stated[fact]) & (needed[value + 1] == stated[fact + 1])
        if not met:
            return False
        at = end
    return True


@step
def _bits(digest: int) -> int:
    """Four bits of a *signature*, which is a Bloom filter of digests in 64 bits."""
    bits = 0
    for shift in range(0, 24, 6):
        bits |= 1 << (digest >> shift & 63)
    return bits


@step
def stated_signature(trip: PackedTrip) -> int:
    """The bits of all of a packed trip's attributes."""
    signature = 0
    if trip.traits != NONE:
        stated = _attributes(trip)
        for fact in range(1, 1 + 2 * stated[0], 2):
            signature |= _bits(stated[fact])
    return signature


@step
def needed_signature(trip: PackedTrip) -> int:
    """The bits that the stated signature of whoever meets a trip's requirements must have."""
    signature = 0
    if trip.traits != NONE:
        needed, at = _requirements(trip), 0
        for _ in range(needed[0]):
            common = -1
            for value in range(needed[at + 1]):
                common &= _bits(needed[at + 2 + 2 * value])
            signature |= common
            at += 1 + 2 * needed[at + 1]
    return signature


@step
def has_requirements(trip: PackedTrip) -> bool:
    """Whether a packed trip requires anything."""
    return bool(trip.traits != NONE and _requirements(trip)[0] > 0)


@step
def strike_unmet(trip: PackedTrip, stated: LongArray, allowed: LongArray) -> None:
    """Turn to 0 the 1 of each stated signature that rules out one of the trip's requirements.

    Each loop over the signatures is plain enough to become vector instructions.
    """
    needed, at = _requirements(trip), 0
    for _ in range(needed[0]):
        last = at + 2 * needed[at + 1]
        for value in range(at + 2, last, 2):
            bits = _bits(needed[value])
            for other in range(len(stated)):
                allowed[other] |= 2 * (bits & ~stated[other] == 0)
        bits = _bits(needed[last])
        for other in range(len(stated)):
            allowed[other] &= allowed[other] >> 1 | (bits & ~stated[other] == 0)
            allowed[other] &= 1
        at = last + 1
