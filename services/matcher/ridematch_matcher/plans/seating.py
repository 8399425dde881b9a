"""Keeps who sits in which car, and works out what one more rider would add.

A car's state is its bookings in the order of their making. What a rider adds to a state is worked
out by the code that books, and then remembered, since a search meets the same states often.
"""

from typing import NamedTuple

import numpy as np

from ridematch.insertion.best_fit import find_fit
from ridematch.insertion.workspace import (
    BEST,
    Workspace,
    legs_code,
    new_workspace,
)
from ridematch.maps.road_map import RoadMap
from ridematch.packed.clock import ClockChange
from ridematch.packed.completion import PackOutcome
from ridematch.packed.layout import ALWAYS, NEVER, NONE, trip_at
from ridematch.routing.network import Hierarchy, Roads
from ridematch.routing.paces import TIMED
from ridematch.runtime.jit import NO, IntArray, LongArray, keep_apart, part, step, view, wide
from ridematch.runtime.structs import Rows, Struct, new_rows
from ridematch_matcher.plans.packed_cars import Car, book_in_words, empty


class Rider(Struct, wide=True):
    """A request, as a plan seats it."""

    start: int  # of its words
    car: int  # their own, or NONE
    drive: int  # what their own car takes, if they have one
    urgency: float  # else how many times the penalty a seat for them is worth to the search


class Seat(Struct, wide=True):
    """One booking in a plan. `key` is a hash of the car and of all its bookings up to this one."""

    rider: int
    legs: int
    detour: int
    key: int


class Trial(Struct, wide=True):
    """What one rider adds to one state and on which legs, or NONE if they do not fit."""

    key: int
    detour: int
    legs: int


class Fleet(NamedTuple):
    """A plan's cars and riders, and the words in which they are packed."""

    words: IntArray
    cars: Rows[Car]
    riders: Rows[Rider]


class Seating(NamedTuple):
    """Who sits where: the same room for each car's `seats`, their counts, and each rider's car."""

    seats: Rows[Seat]
    counts: LongArray
    cars: LongArray


class ThreadMemory(NamedTuple):
    """The map, and one thread's scratch and cache. The number of `trials` is a power of two."""

    hierarchy: Hierarchy
    roads: Roads
    clocks: Rows[ClockChange]
    work: Workspace
    outcome: Rows[PackOutcome]  # just one
    trials: Rows[Trial]


def new_seating(fleet: Fleet) -> Seating:
    """The plan in which nobody has a seat."""
    return Seating(
        new_rows(Seat, int(fleet.cars["room"].sum())),
        np.zeros(len(fleet.cars), np.int64),
        np.full(len(fleet.riders), NONE, np.int64),
    )


def new_memory(roads: RoadMap, clocks: Rows[ClockChange], trial_bits: int) -> ThreadMemory:
    """Allocate one thread's memory, with an empty cache."""
    work, trials = new_workspace(roads), new_rows(Trial, 1 << trial_bits)
    return ThreadMemory(
        roads.hierarchy, roads.roads, clocks, work, new_rows(PackOutcome, 1), trials
    )


@step
def scrambled(number: int) -> int:
    """Hash a number, by the finaliser of SplitMix64."""
    bits = np.uint64(number)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return wide(bits ^ bits >> np.uint64(31))


@view
def seat_of(fleet: Fleet, seating: Seating, car: int, number: int) -> Seat:
    """One of a car's bookings."""
    return seating.seats[car * fleet.cars[car].room + number]


@step
def _key_after(fleet: Fleet, seating: Seating, car: int, count: int) -> int:
    return seat_of(fleet, seating, car, count - 1).key if count else scrambled(car + 1)


@step
def _next_key(fleet: Fleet, seating: Seating, car: int, rider: int, legs: int) -> int:
    return scrambled(
        _key_after(fleet, seating, car, seating.counts[car]) + (rider << 16 | legs) + 1
    )


@part
def _work_out(
    memory: ThreadMemory,
    fleet: Fleet,
    seating: Seating,
    number: int,
    rider: int,
    legs: int,
    trial: Trial,
) -> None:
    """Bring a car's words up to date by booking its riders again, and then try one more."""
    keep_apart()
    hierarchy, roads, clocks, work, outcome, _ = memory
    car, count, fit = fleet.cars[number], seating.counts[number], work.fits[BEST]
    offer, fastest = trip_at(fleet.words, car.start), roads.paces[TIMED].fastest
    if car.packed > count or car.packed_key != _key_after(fleet, seating, number, car.packed):
        empty(offer, car)
        car.packed_key = _key_after(fleet, seating, number, wide(0))
    trial.detour = NONE
    while True:
        start, work.choice[0].only_legs = fleet.riders[rider].start, legs
        if car.packed < count:
            seat = seat_of(fleet, seating, number, car.packed)
            start, work.choice[0].only_legs = fleet.riders[seat.rider].start, seat.legs
        request, now, bound = trip_at(fleet.words, start), wide(ALWAYS), wide(NEVER)
        if car.repeats and request.day == NONE:
            return
        if not find_fit(hierarchy, roads, clocks, work, offer, request, now, NO, bound, fastest):
            return
        if car.packed == count:
            trial.detour, trial.legs = (
                max(fit.detour, 0),
                legs_code(fit.pickup_leg, fit.dropoff_leg),
            )
            return
        book_in_words(hierarchy, roads, offer, car, start, fit, work.times[BEST], outcome[0])
        car.packed_key = _key_after(fleet, seating, number, car.packed)


@view
def try_seat(
    memory: ThreadMemory, fleet: Fleet, seating: Seating, car: int, rider: int, legs: int
) -> Trial:
    """Try a rider in a car, on some legs or on ANY_LEGS. The result holds until the next trial."""
    key = _next_key(fleet, seating, car, rider, legs)
    trial = memory.trials[key & len(memory.trials) - 1]
    if trial.key != key:
        trial.key, trial.detour = key, NONE
        if seating.counts[car] < fleet.cars[car].room:
            _work_out(memory, fleet, seating, wide(car), wide(rider), wide(legs), trial)
    return trial


@step
def book(fleet: Fleet, seating: Seating, car: int, rider: int, legs: int, detour: int) -> None:
    """Seat a rider as a trial found."""
    seat = seat_of(fleet, seating, car, seating.counts[car])
    seat.key = _next_key(fleet, seating, car, rider, legs)
    seat.rider, seat.legs, seat.detour, seating.cars[rider] = rider, legs, detour, car
    seating.counts[car] += 1


@step
def unbook(fleet: Fleet, seating: Seating, car: int, kept: int) -> None:
    """Take back all but a car's first bookings."""
    for number in range(kept, seating.counts[car]):
        seating.cars[seat_of(fleet, seating, car, number).rider] = NONE
    seating.counts[car] = kept


@step
def is_waiting(fleet: Fleet, seating: Seating, rider: int) -> bool:
    """Whether a rider has no seat, and drives nobody."""
    own = fleet.riders[rider].car
    return bool(seating.cars[rider] == NONE and (own == NONE or seating.counts[own] == 0))


@step
def is_driven(fleet: Fleet, seating: Seating, car: int) -> bool:
    """Whether a car is not left at home."""
    owner = fleet.cars[car].owner
    return bool(owner == NONE or seating.cars[owner] == NONE)
