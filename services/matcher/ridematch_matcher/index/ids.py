"""Finding a trip by its id.

This is linear hashing: the table grows by splitting one chain at a time, so it is never rebuilt.
A chain is linked through the trips' prefixes and ends at 0, which is no trip's start.
"""

import numpy as np

from ridematch.jit import ByteArray, IntArray, kernel, part, step, view, wide
from ridematch.packed.layout import ID, ID_BYTES
from ridematch_matcher.index.arrays import (
    CHAIN_COUNT,
    HASH_SEED,
    ID_HASH,
    NEXT_IN_CHAIN,
    PIVOT_BYTES,
    TRIP_COUNT,
    IndexArrays,
)

_MULTIPLIER = 0x2545F4914F6CDD1D


@view
def id_of(words: IntArray, start: int) -> ByteArray:
    """A trip's id in UTF-8."""
    first = 4 * (start + words[start + ID])
    return words.view(np.uint8)[first : first + words[start + ID_BYTES]]


@part
def compare_ids(one: ByteArray, other: ByteArray) -> int:
    """Below 0 if `one` sorts first, 0 if they are equal. Python orders text alike."""
    for index in range(min(len(one), len(other))):
        if one[index] != other[index]:
            return -1 if one[index] < other[index] else 1
    return len(one) - len(other)


@step
def _byte(name: ByteArray, index: int) -> int:
    return wide(name[index]) if index < len(name) else 0


@part
def rank_of(pivot: ByteArray, name: ByteArray) -> int:
    """An id's place among all ids, in 32 bits: one with a greater rank sorts later.

    It is where and to which side the id leaves the pivot, then its three bytes from there. So it
    tells ids apart even if they all begin alike.
    """
    for at in range(PIVOT_BYTES):
        if _byte(name, at) != pivot[at]:
            side = at - PIVOT_BYTES if _byte(name, at) < pivot[at] else PIVOT_BYTES - at
            return (
                side << 24 | _byte(name, at) << 16 | _byte(name, at + 1) << 8 | _byte(name, at + 2)
            )
    return 0


@step
def _hash(index: IndexArrays, name: ByteArray) -> int:
    state = np.uint64(index.counts[HASH_SEED])
    for byte in name:
        state = (state ^ state >> np.uint64(29) ^ np.uint64(byte)) * np.uint64(_MULTIPLIER)
    return wide(state >> np.uint64(33))


@step
def _round_size(chains: int) -> int:
    """The greatest power of two that is at most `chains`."""
    size = 1
    while 2 * size <= chains:
        size *= 2
    return size


@step
def _chain_of(index: IndexArrays, hashed: int) -> int:
    size = _round_size(index.counts[CHAIN_COUNT])
    chain = hashed & (2 * size - 1)
    return chain if chain < index.counts[CHAIN_COUNT] else chain - size


@step
def _push(index: IndexArrays, start: int) -> None:
    chain = _chain_of(index, index.words[start + ID_HASH])
    index.words[start + NEXT_IN_CHAIN], index.chains[chain] = index.chains[chain], start


@kernel
def find(index: IndexArrays, name: ByteArray) -> int:
    """The start of the trip with this id, or 0."""
    hashed, words = _hash(index, name), index.words
    start = wide(index.chains[_chain_of(index, hashed)])
    while start and (words[start + ID_HASH] != hashed or compare_ids(id_of(words, start), name)):
        start = words[start + NEXT_IN_CHAIN]
    return int(start)


@step
def link(index: IndexArrays, start: int) -> None:
    """Make a trip findable, once it is counted. There must be room for one more chain."""
    name = id_of(index.words, start)
    if index.counts[TRIP_COUNT] == 1:
        for at in range(PIVOT_BYTES):
            index.pivot[at] = _byte(name, at)
    index.words[start + ID_HASH] = _hash(index, name)
    _push(index, start)
    chains = index.counts[CHAIN_COUNT]
    if index.counts[TRIP_COUNT] > chains:
        split = chains - _round_size(chains)
        waiting, index.chains[split] = index.chains[split], 0
        index.counts[CHAIN_COUNT] += 1
        while waiting:
            trip, waiting = waiting, index.words[waiting + NEXT_IN_CHAIN]
            _push(index, trip)


@part
def relink(index: IndexArrays, start: int, successor: int) -> None:
    """Let what points to a trip point to `successor` instead."""
    chain = _chain_of(index, index.words[start + ID_HASH])
    before = index.chains[chain]
    if before == start:
        index.chains[chain] = successor
        return
    while index.words[before + NEXT_IN_CHAIN] != start:
        before = index.words[before + NEXT_IN_CHAIN]
    index.words[before + NEXT_IN_CHAIN] = successor


@kernel
def join_ids(words: IntArray, starts: IntArray, joined: ByteArray) -> None:
    """Write some trips' ids, each followed by 0xFF, which UTF-8 never has."""
    end = 0
    for start in starts:
        for byte in id_of(words, start):
            joined[end] = byte
            end += 1
        joined[end] = 0xFF
        end += 1
