"""Packs and compares *traits*: a person's attributes, requirements, user and excluded users.

Each (key, value) pair, and each user, becomes a 64-bit digest in two words. A *set* is a count and
that many digests. *Requirements* are a count and, for each, the set of its accepted values.
"""

import hashlib
import struct
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from ridematch.model.inputs import Request, Trip
from ridematch.packed.layout import NONE, PackedTrip, words_of
from ridematch.runtime.jit import IntArray, LongArray, step, view
from ridematch.runtime.structs import Struct, as_values, positions

_Value = bool | int | float | str
_Requirements = Mapping[str, Sequence[_Value]]


class _Traits(Struct):
    """Where each of one person's sets and requirements starts, counted from this head."""

    attributes: int
    requires: int
    requires_riders: int
    user: int
    excluded: int


_ATTRIBUTES, REQUIRES, REQUIRES_RIDERS, USER, EXCLUDED = as_values(positions(_Traits))
_NOTHING = [0]


@lru_cache(maxsize=4096, typed=True)
def _digest(key: str, value: _Value) -> tuple[int, ...]:
    """Hash a key and a value.

    As in JSON, 1 and 1.0 are one value, and true and "1" are others.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    digest = hashlib.blake2b(ascii((key, value)).encode(), digest_size=8).digest()
    return struct.unpack("2i", digest)


def _set(pairs: Iterable[tuple[str, _Value]]) -> list[int]:
    words = [0]
    for key, value in pairs:
        words += _digest(key, value)
    words[0] = len(words) // 2
    return words


def _requirement_words(requires: _Requirements) -> list[int]:
    words = [len(requires)]
    for key, accepted in requires.items():
        words += _set((key, value) for value in accepted)
    return words


def trait_words(trip: Trip) -> list[int]:
    """A trip's traits as words. The list is empty if it has none."""
    of_riders = trip.requires_riders if isinstance(trip, Request) else {}
    if not (trip.attributes or trip.requires or trip.user or trip.exclude_users or of_riders):
        return []
    parts = (
        _set(trip.attributes.items()),
        _requirement_words(trip.requires) if trip.requires else _NOTHING,
        _requirement_words(of_riders) if of_riders else _NOTHING,
        _set([("user", trip.user)]) if trip.user else _NOTHING,
        _set(("user", user) for user in trip.exclude_users) if trip.exclude_users else _NOTHING,
    )
    words = [0] * _Traits.WORDS
    for number, part in enumerate(parts):
        words[number] = len(words)
        words += part
    return words


def unmet(requires: _Requirements, other: Trip) -> list[str]:
    """The keys of the requirements that `other` does not satisfy."""
    stated = {_digest(key, value) for key, value in other.attributes.items()}
    return [
        key
        for key, accepted in requires.items()
        if stated.isdisjoint(_digest(key, value) for value in accepted)
    ]


def excludes(one: Trip, other: Trip) -> bool:
    """Whether either of two people excludes the other."""
    return one.user in other.exclude_users or other.user in one.exclude_users


def can_share(one: Request, other: Request) -> bool:
    """Whether two riders may be in the car together."""
    refusals = unmet(one.requires_riders, other) + unmet(other.requires_riders, one)
    return not refusals and not excludes(one, other)


@view
def _part(trip: PackedTrip, traits: int, part: int) -> IntArray:
    """A trip's words from one part of some traits on. Those are its own, or one of its riders'."""
    words = words_of(trip)
    return words[traits + words[traits + part] :]


@view
def _attributes(trip: PackedTrip) -> IntArray:
    return _part(trip, trip.traits, _ATTRIBUTES)


@view
def _requirements(trip: PackedTrip) -> IntArray:
    return _part(trip, trip.traits, REQUIRES)


@step
def _overlap(one: IntArray, other: IntArray) -> bool:
    """Whether two sets share a digest."""
    shared = False
    for ours in range(1, 1 + 2 * one[0], 2):
        for theirs in range(1, 1 + 2 * other[0], 2):
            shared |= (one[ours] == other[theirs]) & (one[ours + 1] == other[theirs + 1])
    return shared


@step
def refuses(asking: PackedTrip, ours: int, part: int, other: PackedTrip, theirs: int) -> bool:
    """Whether one person's REQUIRES or REQUIRES_RIDERS are not all met by another's attributes."""
    if ours == NONE:
        return False
    needed, at = _part(asking, ours, part), 1
    for _ in range(needed[0]):
        if theirs == NONE or not _overlap(needed[at:], _part(other, theirs, _ATTRIBUTES)):
            return True
        at += 1 + 2 * needed[at]
    return False


@step
def names(asking: PackedTrip, ours: int, part: int, other: PackedTrip, theirs: int) -> bool:
    """Whether one person's USER or EXCLUDED has another's user."""
    if ours == NONE or theirs == NONE:
        return False
    return _overlap(_part(other, theirs, USER), _part(asking, ours, part))


@step
def _bits(digest: int) -> int:
    """The four bits that a digest sets in a *signature*, which is a Bloom filter of 64 bits."""
    bits = 0
    for shift in range(0, 24, 6):
        bits |= 1 << (digest >> shift & 63)
    return bits


@step
def stated_signature(trip: PackedTrip) -> int:
    """The signature of a packed trip's attributes. With several versions, all bits are set."""
    signature = 0 if trip.earlier == NONE else -1
    if trip.traits != NONE:
        stated = _attributes(trip)
        for fact in range(1, 1 + 2 * stated[0], 2):
            signature |= _bits(stated[fact])
    return signature


@step
def needed_signature(trip: PackedTrip) -> int:
    """The bits that the stated signature of whoever meets a trip's requirements must have."""
    signature = 0
    if trip.traits != NONE and trip.earlier == NONE:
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
    """Whether a packed trip requires anything, and has no other version that may not."""
    return bool(trip.traits != NONE and trip.earlier == NONE and _requirements(trip)[0] > 0)


@step
def strike_unmet(trip: PackedTrip, stated: LongArray, allowed: LongArray) -> None:
    """Clear `allowed` for each stated signature that cannot meet the trip's requirements.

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
