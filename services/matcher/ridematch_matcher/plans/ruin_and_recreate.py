"""Improves a plan by ruin and recreate: takes a few riders out, and seats whom it can again.

A worse plan is kept with a chance that falls with the temperature. Threads work on separate *parts*
of the cars and riders, and each has its own random numbers, so their number changes nothing.
"""

import math
from typing import NamedTuple

from ridematch.insertion.workspace import ANY_LEGS, legs_code
from ridematch.model import limits
from ridematch.packed.layout import NEVER, NONE
from ridematch.runtime.jit import ByteArray, IntArray, LongArray, kernel, part, step, view, wide
from ridematch.runtime.structs import Rows, Struct, copy_struct, new_rows
from ridematch_matcher.plans.seating import (
    Fleet,
    Seat,
    Seating,
    ThreadMemory,
    book,
    is_driven,
    is_waiting,
    scrambled,
    seat_of,
    try_seat,
    unbook,
)

# A step ruins at most so many cars, changes at most so many, and tries to seat at most so many.
_MOST_RUINED, _MOST_CHANGED, _MOST_WAITING = 4, 48, 256
# Of a ruined car's riders, so many are looked at, and so many of those with no seat are tried.
_LOOKED_AT, _NEWCOMERS = 192, 24
_ROOM = limits.MAX_BOOKINGS_PER_TRIP
# One step in so many is *bold*. It calls newcomers once more at its end, since a rider in a dearer
# car may bring that near to another.
_BOLD = 10
# One car in so many is passed over, and one rider in so many takes random legs of the route.
_RANDOM_ONE_IN, _BOLD_RANDOM_ONE_IN = 50, 3


class Lists(NamedTuple):
    """Many lists in one array: list i is `items[first[i] : first[i + 1]]`, least detours first."""

    first: LongArray
    items: IntArray


class Pairs(NamedTuple):
    """The cars that each rider may fit, and the riders of each car."""

    cars: Lists
    riders: Lists


class Parts(NamedTuple):
    """The part that each car and each rider is in, and the riders of the one in hand."""

    of_cars: ByteArray
    of_riders: ByteArray
    riders: LongArray


class Turn(Struct, wide=True):
    """The settings and the counters of one thread's turn at a part."""

    part: int
    chance: int  # the state of its random numbers
    steps: int  # with none, each rider is seated once, in order
    temperature: float
    penalty: int  # what a rider with no car of their own and no seat counts, as driving
    is_stopped: int = 0  # which another thread may set
    # Within a step.
    is_bold: int = 0
    changed: int = 0
    ruined: int = 0
    waiting: int = 0


class SavedCar(Struct, wide=True):
    """A car as it was before the step."""

    car: int
    count: int
    cost: int


class Waiting(Struct, wide=True):
    """A rider to be seated. A newcomer was without a seat before, so only a ruined car can help."""

    rider: int
    is_newcomer: int
    rank: int


class Journal(NamedTuple):
    """What a step remembers so that it can be undone. Each saved car has its row of `seats`."""

    turn: Rows[Turn]  # just one
    changes: Rows[SavedCar]
    seats: Rows[Seat]
    waiting: Rows[Waiting]


def new_journal() -> Journal:
    """Allocate the journal of one part."""
    seats = new_rows(Seat, _MOST_CHANGED * _ROOM)
    waiting = new_rows(Waiting, _MOST_WAITING)
    return Journal(new_rows(Turn, 1), new_rows(SavedCar, _MOST_CHANGED), seats, waiting)


@step
def _below(turn: Turn, count: int) -> int:
    turn.chance += 0x61C8864680B583EB
    return (scrambled(turn.chance) >> 32 & 0xFFFFFFFF) * count >> 32


@step
def _early(turn: Turn, lists: Lists, number: int) -> int:
    """A random item of a list, more often one of the first; or NONE."""
    count = lists.first[number + 1] - lists.first[number]
    if count == 0:
        return NONE
    return int(lists.items[lists.first[number] + _below(turn, _below(turn, count) + 1)])


@step
def _worth(fleet: Fleet, turn: Turn, rider: int) -> int:
    """What a seat for a rider saves."""
    own = fleet.riders[rider]
    return int(turn.penalty * own.urgency) if own.car == NONE else own.drive


@step
def _cost(fleet: Fleet, seating: Seating, turn: Turn, car: int) -> int:
    cost = 0
    for number in range(seating.counts[car]):
        seat = seat_of(fleet, seating, car, number)
        cost += seat.detour - _worth(fleet, turn, seat.rider)
    return cost


@part
def _note_change(fleet: Fleet, seating: Seating, journal: Journal, car: int) -> bool:
    """Remember a car before its first change, and tell whether this is that."""
    turn = journal.turn[0]
    for change in journal.changes[: turn.changed]:
        if change.car == car:
            return False
    change = journal.changes[turn.changed]
    change.car, change.count, change.cost = (
        car,
        seating.counts[car],
        _cost(fleet, seating, turn, car),
    )
    for number in range(change.count):
        kept = journal.seats[turn.changed * _ROOM + number]
        copy_struct(kept, seat_of(fleet, seating, car, number))
    turn.changed += 1
    return True


@part
def _queue(journal: Journal, rider: int, is_newcomer: int, detour: int) -> None:
    turn = journal.turn[0]
    for waiting in journal.waiting[: turn.waiting]:
        if waiting.rider == rider:
            return
    if turn.waiting < _MOST_WAITING:
        waiting = journal.waiting[turn.waiting]
        waiting.rider, waiting.is_newcomer, waiting.rank = rider, is_newcomer, detour
        turn.waiting += 1


@view
def _ruin_car(
    memory: ThreadMemory, fleet: Fleet, seating: Seating, journal: Journal, car: int
) -> None:
    """Take all riders or a run of them out of a car. Those who booked after them book again."""
    turn, count, first = journal.turn[0], seating.counts[car], 0
    before, end = journal.seats[(turn.changed - 1) * _ROOM :], count
    if count > 1 and _below(turn, 3 + count // 4):
        first = _below(turn, count)
        end = first + 1 + _below(turn, min(count - first, 3))
    unbook(fleet, seating, car, first)
    for number in range(first, count):
        rider, legs, detour = before[number].rider, wide(ANY_LEGS), wide(NONE)
        if number >= end:
            trial = try_seat(memory, fleet, seating, car, rider, legs)
            legs, detour = trial.legs, trial.detour
        if detour == NONE:
            _queue(journal, rider, wide(0), before[number].detour)
        else:
            book(fleet, seating, car, rider, legs, detour)
    if seating.counts[car] == 0 and fleet.cars[car].owner != NONE:
        _queue(journal, fleet.cars[car].owner, wide(0), wide(0))


@view
def _ruin(
    memory: ThreadMemory,
    fleet: Fleet,
    pairs: Pairs,
    seating: Seating,
    parts: Parts,
    journal: Journal,
) -> None:
    """Ruin a few neighbouring cars.

    Go from a random rider to their car or one that they may fit, and on from one taken out.
    """
    turn = journal.turn[0]
    seed = rider = parts.riders[_below(turn, len(parts.riders))]
    wanted = 1 + _below(turn, _MOST_RUINED)
    for attempt in range(4 * wanted):
        car, own = seating.cars[rider], fleet.riders[rider].car
        if car == NONE and own != NONE and seating.counts[own]:
            car = own
        elif car == NONE or attempt:
            car = _early(turn, pairs.cars, rider)
        if car == NONE or parts.of_cars[car] != turn.part:
            continue
        if not is_driven(fleet, seating, car):
            car = seating.cars[fleet.cars[car].owner]
        if _note_change(fleet, seating, journal, car):
            _ruin_car(memory, fleet, seating, journal, car)
            if turn.changed == wanted:
                break
        if turn.waiting and _below(turn, 2):
            rider = journal.waiting[_below(turn, turn.waiting)].rider
    if is_waiting(fleet, seating, seed):
        _queue(journal, seed, wide(0), wide(0))
    for waiting in journal.waiting[: turn.waiting]:
        own = fleet.riders[waiting.rider].car
        if own != NONE and turn.changed < _MOST_CHANGED // 2:
            _note_change(fleet, seating, journal, own)


@view
def _call_newcomers(
    memory: ThreadMemory,
    fleet: Fleet,
    pairs: Pairs,
    seating: Seating,
    parts: Parts,
    journal: Journal,
) -> None:
    """Queue some riders with no seat who fit a car now that it is ruined."""
    turn = journal.turn[0]
    for change in journal.changes[: turn.ruined]:
        first, end = pairs.riders.first[change.car], pairs.riders.first[change.car + 1]
        if end - first > _NEWCOMERS and _below(turn, 2):
            first += _below(turn, end - first - _NEWCOMERS)
        tried = 0
        for rider in pairs.riders.items[first : min(end, first + _LOOKED_AT)]:
            if parts.of_riders[rider] == turn.part and is_waiting(fleet, seating, rider):
                detour = try_seat(memory, fleet, seating, change.car, rider, ANY_LEGS).detour
                if detour != NONE:
                    _queue(journal, wide(rider), wide(1), detour)
                tried += 1
                if tried == _NEWCOMERS:
                    break


@step
def _shuffle_waiting(journal: Journal) -> None:
    """Rank the waiting riders at random.

    Small detours come first, by a noisy measure; or those taken out come last.
    """
    turn = journal.turn[0]
    noise, newcomers_first = 64 << 2 * _below(turn, 4), _below(turn, 2)
    for waiting in journal.waiting[: turn.waiting]:
        waiting.rank = (waiting.rank + 300) * (256 + _below(turn, noise))
        if newcomers_first and waiting.is_newcomer:
            waiting.rank //= 2


@step
def _first_waiting(journal: Journal) -> int:
    first = 0
    for number in range(journal.turn[0].waiting):
        first = number if journal.waiting[number].rank < journal.waiting[first].rank else first
    return first


@view
def _seat(
    memory: ThreadMemory,
    fleet: Fleet,
    pairs: Pairs,
    seating: Seating,
    parts: Parts,
    journal: Journal,
    waiting: Waiting,
) -> None:
    """Book a rider where they add least, if that is worth it."""
    turn, rider = journal.turn[0], waiting.rider
    if not is_waiting(fleet, seating, rider):
        return
    first, own = pairs.cars.first[rider], fleet.riders[rider].car
    count = turn.ruined if waiting.is_newcomer else pairs.cars.first[rider + 1] - first
    chosen, legs, one_in = (
        wide(NONE),
        wide(ANY_LEGS),
        _BOLD_RANDOM_ONE_IN if turn.is_bold else _RANDOM_ONE_IN,
    )
    least = NEVER if own == NONE else _worth(fleet, turn, rider)
    for index in range(count):
        car = journal.changes[index].car if waiting.is_newcomer else pairs.cars.items[first + index]
        if parts.of_cars[car] != turn.part or car == own or not is_driven(fleet, seating, car):
            continue
        trial = try_seat(memory, fleet, seating, car, rider, ANY_LEGS)
        if NONE != trial.detour < least and (turn.steps == 0 or _below(turn, one_in)):
            chosen, legs, least = car, trial.legs, trial.detour
    if chosen == NONE:
        return
    if turn.steps and not _below(turn, one_in):
        count = fleet.cars[chosen].places - 1 + 2 * seating.counts[chosen]
        one, other = _below(turn, count), _below(turn, count)
        others = legs_code(min(one, other), max(one, other))
        trial = try_seat(memory, fleet, seating, chosen, rider, others)
        if trial.detour != NONE:
            legs, least = trial.legs, trial.detour
    _note_change(fleet, seating, journal, chosen)
    book(fleet, seating, chosen, rider, legs, least)


@step
def _keep_or_undo(fleet: Fleet, seating: Seating, journal: Journal) -> None:
    turn, worse = journal.turn[0], 0
    for change in journal.changes[: turn.changed]:
        worse += _cost(fleet, seating, turn, change.car) - change.cost
    if worse <= -turn.temperature * math.log((_below(turn, 1 << 30) + 1) / (1 << 30)):
        return
    for change in journal.changes[: turn.changed]:
        unbook(fleet, seating, change.car, wide(0))
    for row, change in enumerate(journal.changes[: turn.changed]):
        for seat in journal.seats[row * _ROOM : row * _ROOM + change.count]:
            book(fleet, seating, change.car, seat.rider, seat.legs, seat.detour)


@kernel
def take_turn(
    memory: ThreadMemory,
    fleet: Fleet,
    pairs: Pairs,
    seating: Seating,
    parts: Parts,
    journal: Journal,
) -> None:
    """Make the turn's steps on its part."""
    turn = journal.turn[0]
    for number in range(turn.steps or len(parts.riders)):
        if turn.is_stopped:
            return
        turn.changed = turn.waiting = 0
        turn.is_bold = turn.steps > 0 and _below(turn, _BOLD) == 0
        if turn.steps:
            _ruin(memory, fleet, pairs, seating, parts, journal)
        else:
            _queue(journal, parts.riders[number], wide(0), wide(0))
        for _ in range(1 + turn.is_bold):
            turn.ruined = turn.changed
            _call_newcomers(memory, fleet, pairs, seating, parts, journal)
            _shuffle_waiting(journal)
            while turn.waiting and turn.changed < _MOST_CHANGED:
                following = journal.waiting[_first_waiting(journal)]
                _seat(memory, fleet, pairs, seating, parts, journal, following)
                turn.waiting -= 1
                copy_struct(following, journal.waiting[turn.waiting])
        if turn.steps:
            _keep_or_undo(fleet, seating, journal)
