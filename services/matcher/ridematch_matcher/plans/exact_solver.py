"""Solves a small plan exactly: tries every way to fill each car, and chooses among those.

A *group* is some riders in one car. Only its cheapest order of bookings and stops counts, and HiGHS
then picks groups that have nobody in common.
"""

from typing import NamedTuple

import numpy as np

from ridematch.insertion.workspace import ANY_LEGS, legs_code
from ridematch.packed.layout import NONE, trip_at
from ridematch.runtime.jit import kernel, step, wide
from ridematch.runtime.structs import Rows, Struct, copy_struct, new_rows
from ridematch_matcher.plans.seating import (
    Fleet,
    Seat,
    Seating,
    ThreadMemory,
    book,
    new_seating,
    scrambled,
    seat_of,
    try_seat,
    unbook,
)

# Beyond any of these it is given up, within about a second. A trial's work is the riders in the car
# times the places of the last. The groups are a power of two.
_MOST_PAIRS, _MOST_WORK, _GROUPS, _MOST_NODES = 20_000, 3_000_000, 1 << 12, 100


class Group(Struct, wide=True):
    """Some riders in one car. An unused row has none.

    `key` is a hash of the car and of its riders in any order.
    """

    key: int
    car: int
    count: int
    detour: int


class Cursor(Struct, wide=True):
    """The rider and the legs to try next in one seat. With NONE, whether they fit at all."""

    rider: int
    pickup_leg: int
    dropoff_leg: int


class Groups(NamedTuple):
    """All groups found so far.

    A hash table, each row of which has as many `seats` as a car. A cursor is for each seat.
    """

    rows: Rows[Group]
    seats: Rows[Seat]
    cursors: Rows[Cursor]


@step
def _note_group(fleet: Fleet, seating: Seating, groups: Groups, car: int) -> bool:
    """Keep a car's riders unless they were seated as cheaply before. Tell whether they are new."""
    key, detour, count = scrambled(~car), 0, seating.counts[car]
    for number in range(count):
        seat = seat_of(fleet, seating, car, number)
        key, detour = key ^ scrambled(seat.rider + 1), detour + seat.detour
    row = key & _GROUPS - 1
    while groups.rows[row].count and groups.rows[row].key != key:
        row = row + 1 & _GROUPS - 1
    group = groups.rows[row]
    is_new = group.count == 0
    if is_new or detour < group.detour:
        group.key, group.car, group.count, group.detour = key, car, count, detour
        for number in range(count):
            kept = groups.seats[row * fleet.cars[car].room + number]
            copy_struct(kept, seat_of(fleet, seating, car, number))
    return is_new


@step
def _advance(cursor: Cursor, legs: int) -> None:
    """Move a cursor on to the next of so many legs, or else to the next rider."""
    cursor.dropoff_leg += 1
    if cursor.pickup_leg == NONE or cursor.dropoff_leg >= legs:
        cursor.pickup_leg = cursor.dropoff_leg = cursor.pickup_leg + 1
    if cursor.pickup_leg >= legs:
        cursor.rider, cursor.pickup_leg = cursor.rider + 1, NONE


@step
def _next_trial(fleet: Fleet, seating: Seating, cursors: Rows[Cursor], car: int) -> bool:
    """Go back until the cursor of a car's next seat has a rider to try, unless none is left."""
    while True:
        cursor = cursors[seating.counts[car]]
        if cursor.rider < len(fleet.riders):
            if seating.cars[cursor.rider] == NONE and cursor.rider != fleet.cars[car].owner:
                return True
            cursor.rider += 1
        elif seating.counts[car]:
            unbook(fleet, seating, car, seating.counts[car] - 1)
        else:
            return False


@kernel
def list_groups(memory: ThreadMemory, fleet: Fleet, seating: Seating, groups: Groups) -> bool:
    """Book every rider on all legs after every other, and tell whether that came to an end."""
    work, found, cursors = 0, 0, groups.cursors
    for car in range(len(fleet.cars)):
        cursors[0].rider, cursors[0].pickup_leg = 0, NONE
        while _next_trial(fleet, seating, cursors, car):
            count = seating.counts[car]
            cursor = cursors[count]
            rider, is_first = cursor.rider, cursor.pickup_leg == NONE
            work += (count + 1) * trip_at(fleet.words, fleet.riders[rider].start).place_count
            if work > _MOST_WORK or 2 * found > _GROUPS:
                return False
            legs = wide(ANY_LEGS) if is_first else legs_code(cursor.pickup_leg, cursor.dropoff_leg)
            trial = try_seat(memory, fleet, seating, car, rider, legs)
            fits_nowhere = is_first and trial.detour == NONE
            _advance(cursor, 0 if fits_nowhere else fleet.cars[car].places - 1 + 2 * count)
            if not is_first and trial.detour != NONE:
                book(fleet, seating, car, rider, legs, trial.detour)
                found += _note_group(fleet, seating, groups, car)
                cursors[count + 1].rider, cursors[count + 1].pickup_leg = 0, NONE
    return True


def best_of_all(memory: ThreadMemory, fleet: Fleet) -> Seating | None:
    """The best plan there is, or None if that is not proved."""
    room = int(fleet.cars["room"].max(initial=0))
    if len(fleet.cars) * len(fleet.riders) > _MOST_PAIRS:
        return None
    seats, cursors = new_rows(Seat, _GROUPS * room), new_rows(Cursor, room + 1)
    groups = Groups(new_rows(Group, _GROUPS), seats, cursors)
    if not list_groups(memory, fleet, new_seating(fleet), groups):
        return None
    members = {
        row: seats[row * room : row * room + groups.rows["count"][row]]
        for row in np.flatnonzero(groups.rows["count"]).tolist()
    }
    if (chosen := _disjoint(fleet, groups.rows, members) if members else []) is None:
        return None
    seating = new_seating(fleet)
    for row in chosen:
        car, own = groups.rows["car"][row], members[row]
        seating.seats[car * room : car * room + len(own)] = own
        seating.counts[car], seating.cars[own["rider"]] = len(own), car
    return seating


def _disjoint(fleet: Fleet, rows: Rows[Group], members: dict[int, Rows[Seat]]) -> list[int] | None:
    """Pick the best groups that have nobody in common, or None if that is not proved.

    A rider with no car of their own is worth more than any driving.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import lil_array

    riders, owners = fleet.riders, fleet.cars["owner"]
    most = len(riders) * int(rows["detour"].max()) + int(riders["drive"].sum())
    worth = np.where(riders["car"] == NONE, most + 1, riders["drive"])
    takes, costs = lil_array((len(riders) + len(owners), len(members))), []
    for column, (row, seats) in enumerate(members.items()):
        car = rows["car"][row]
        takes[seats["rider"], column] = 1
        takes[len(riders) + car if owners[car] == NONE else owners[car], column] = 1
        costs.append(rows["detour"][row] - worth[seats["rider"]].sum())
    result = milp(
        costs,
        integrality=np.ones(len(costs), np.int64),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(takes.tocsr(), ub=1),
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
    )
    if result.status != 0 or result.x is None:
        return None
    return [row for row, share in zip(members, result.x, strict=True) if share > 0.5]
