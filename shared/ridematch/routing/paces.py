"""Kernels that turn base driving times into real ones, by the week's traffic.

A map's own times are *base* times. A *pace* is how much of those a car covers in one real tenth of
a second, in units of which EVEN is one tenth. All roads have one pace at a time, so the fastest way
is the same at every hour, and leaving later never means arriving earlier.
"""

from typing import Annotated

import numpy as np

from ridematch.runtime.jit import LongArray, keep_apart, part, step, wide
from ridematch.runtime.structs import Rows, Struct, new_rows

EVEN = 1 << 24
# The week has this many slots of five minutes, from Monday 00:00.
SLOTS, SLOT = 2_016, 3_000
# What a car covers in a week is cut into at most this many equal parts, to find a slot by it.
PARTS = 8_192
# No zone changes its clocks more often between 1970 and 2100.
MAX_CHANGES = 512
# Those years are cut into *eras* of 39 days, to find a change by its instant.
ERAS, ERA_BITS = 1_280, 25
# The rows of a map's paces: its own, and those for a trip in which nobody has a time.
TIMED, UNTIMED = 0, 1

# 1 January 1970 was a Thursday.
_WEEK = SLOTS * SLOT
_FROM_MONDAY = 3 * _WEEK // 7
# Instants and durations beyond these stand for "always", "never" and "no way".
_FAR_INSTANT, _FAR_DURATION = 1 << 50, 1 << 27
# More legs than any route has left to drive.
MOST_LEGS = 128


class Paces(Struct, wide=True):
    """A map's traffic: the pace in each slot of the local week, and its zone's clock changes."""

    is_even: int  # 1 if there is no traffic, and then no array is filled in
    # Of the whole week, with EVEN among them.
    fastest: int
    slowest: int
    # Legs end on whole tenths, so leaving a tenth later can mean arriving up to this much later.
    rounding: int
    changes: Annotated[LongArray, MAX_CHANGES]  # the last is never reached
    offsets: Annotated[LongArray, MAX_CHANGES]
    first_changes: Annotated[LongArray, ERAS]  # the last change by the start of each era
    slots: Annotated[LongArray, SLOTS]
    totals: Annotated[LongArray, SLOTS + 1]  # what is covered from Monday 00:00 until each slot
    part_bits: int
    first_slots: Annotated[LongArray, PARTS]  # the slot in which each part begins


def even_paces() -> Rows[Paces]:
    """Make the rows TIMED and UNTIMED, with no traffic in either."""
    rows = new_rows(Paces, 2)
    rows["is_even"][:], rows["fastest"][:], rows["slowest"][:] = 1, EVEN, EVEN
    return rows


@step
def _in_week(paces: Paces, at: int) -> tuple[int, int]:
    """Give the last clock change by an instant, and how far into the local week that is."""
    change = paces.first_changes[min(max(at >> ERA_BITS, 0), ERAS - 1)]
    while paces.changes[change + 1] <= at:
        change += 1
    return change, (at + paces.offsets[change] + _FROM_MONDAY) % _WEEK


@step
def _total_by(paces: Paces, time: int) -> int:
    """Give what a car covers from the start of a week until `time`, if no clock changes."""
    weeks = 0
    if not 0 <= time < _WEEK:
        weeks, time = divmod(time, _WEEK)
    slot = np.uint32(time) // np.uint32(SLOT)
    into = time - wide(slot) * SLOT
    return int(weeks * paces.totals[SLOTS] + paces.totals[slot] + into * paces.slots[slot])


@step
def _time_beyond(paces: Paces, total: int) -> int:
    """Give the first time whose `_total_by` is above a total."""
    weeks = 0
    if not 0 <= total < paces.totals[SLOTS]:
        weeks, total = divmod(total, paces.totals[SLOTS])
    slot = paces.first_slots[total >> paces.part_bits]
    while paces.totals[slot + 1] <= total:
        slot += 1
    return int(weeks * _WEEK + slot * SLOT + (total - paces.totals[slot]) // paces.slots[slot] + 1)


@step
def _is_plain(paces: Paces, at: int, driving: int) -> bool:
    return paces.is_even != 0 or not 0 < driving < _FAR_DURATION or abs(at) > _FAR_INSTANT


@part
def _drive_on(paces: Paces, at: int, left: int) -> int:
    keep_apart()
    while True:
        change, time = _in_week(paces, at)
        goal, changes = _total_by(paces, time) + left, paces.changes[change + 1]
        end = at + _time_beyond(paces, goal - 1) - time
        if end <= changes:
            return end
        left, at = goal - _total_by(paces, time + changes - at), changes


@part
def _drive_back(paces: Paces, at: int, left: int) -> int:
    keep_apart()
    while True:
        change, time = _in_week(paces, at - 1)
        goal, changed = _total_by(paces, time + 1) - left, paces.changes[change]
        start = at - 2 + _time_beyond(paces, goal) - time
        if start >= changed:
            return start
        left, at = _total_by(paces, time + 1 + changed - at) - goal, changed


@step
def arrival(paces: Paces, start: int, driving: int) -> int:
    """Give the instant at which a car that leaves at `start` has covered a base time."""
    if _is_plain(paces, start, driving):
        return start + driving
    return _drive_on(paces, start, driving * EVEN)


@step
def last_start(paces: Paces, end: int, driving: int) -> int:
    """Give the last instant at which a car can leave and still cover a base time by `end`."""
    if _is_plain(paces, end, driving):
        return end - driving
    return _drive_back(paces, end, driving * EVEN)


@step
def covered(paces: Paces, start: int, end: int) -> int:
    """Give the base time that a car covers between two instants, rounded up."""
    return end - start if _is_plain(paces, start, end - start) else _covered(paces, start, end)


@step
def base_instant(paces: Paces, at: int) -> int:
    """Convert an instant to a clock without traffic: the base time covered since 1970."""
    return at if paces.is_even else _covered(paces, wide(0), at)


@part
def _covered(paces: Paces, start: int, end: int) -> int:
    keep_apart()
    total = 0
    while start < end:
        change, time = _in_week(paces, start)
        until = min(paces.changes[change + 1], end)
        total += _total_by(paces, time + until - start) - _total_by(paces, time)
        start = until
    return (total + EVEN - 1) // EVEN


@step
def time_lost(paces: Paces, end: int, added: int, stays: int) -> int:
    """Give the real time that added driving and stops cost a driver who arrives at `end`.

    `added` is base time, but for the `stays` in it. The driving is taken off the end of the trip.
    """
    return end - last_start(paces, end, added - stays) + stays


@part
def fastest_between(paces: Paces, start: int, end: int) -> int:
    """Give an upper bound on the pace between two instants."""
    keep_apart()
    if paces.is_even or end - start >= _WEEK:
        return paces.fastest
    change, time = _in_week(paces, start)
    if paces.changes[change + 1] <= end:
        return paces.fastest
    fastest = 0
    for slot in range(time // SLOT, (time + end - start) // SLOT + 1):
        fastest = max(fastest, paces.slots[slot - SLOTS * (slot >= SLOTS)])
    return fastest


@step
def most_added(pace: int, lost: int, stays: int) -> int:
    """Give the most base time whose `time_lost` can be within `lost`, at no more than a pace."""
    if not 0 < lost - stays < _FAR_DURATION:
        return lost
    return (lost - stays) * pace // EVEN + stays


@step
def least_lost(pace: int, added: int, stays: int) -> int:
    """Give a lower bound on the `time_lost` by a base time, at no more than a pace."""
    if pace == EVEN or not 0 < added - stays < _FAR_DURATION:
        return added
    return (added - stays) * EVEN // pace + stays


@step
def at_worst(paces: Paces, driving: int) -> int:
    """Give an upper bound on the real time of a base time, at any hour and in any legs."""
    if paces.is_even or abs(driving) >= _FAR_DURATION:
        return driving
    return driving * EVEN // paces.slowest + MOST_LEGS * paces.rounding
