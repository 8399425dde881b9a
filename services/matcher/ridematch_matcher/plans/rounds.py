"""Searches for a good plan, round by round.

Rounds form *cycles*, each twice as long as the last, that start hot from the best plan so far and
end cold. No round depends on the clock or on how many follow, so one number gives one plan.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.road_map import RoadMap
from ridematch.packed.clock import clock_changes
from ridematch.packed.layout import NONE
from ridematch.runtime.jit import ByteArray, LongArray, unchecked
from ridematch.runtime.structs import as_values, joined
from ridematch_matcher.plans.problem import Problem
from ridematch_matcher.plans.ruin_and_recreate import Journal, Parts, Turn, new_journal, take_turn
from ridematch_matcher.plans.seating import Seating, ThreadMemory, new_memory, new_seating

# So few cars are searched as one part. A further part is made for so many, up to the most.
_FEW_CARS, _CARS_OF_A_PART, _MOST_PARTS = 32, 2_000, 8
# The steps of a round in one part, at least. It has one for every so many of its riders.
_FEWEST_STEPS, _RIDERS_TO_A_STEP = 250, 4
_FIRST_CYCLE = 4
# At the start and at the end of a cycle, in usual detours. The last penalty is in the longest.
_TEMPERATURES, _PENALTIES = (0.6, 0.03), (3.0, 10.0)
_LEAST_USUAL_DETOUR = 300
# Among those that steps start from, riders who want a seat are repeated up to this share of the
# part's riders. Each round they share a rise in urgency, and keep so much of what they had.
_URGENT_SHARE, _URGING, _STEEPEST_RISE, _MEMORY = 0.5, 0.02, 0.6, 0.95
_take_turn = unchecked(take_turn)


class Rounds:
    """Runs the search. `best` is the best plan after the rounds that are `done`."""

    def __init__(self, roads: RoadMap, problem: Problem, seed: int, threads: int) -> None:
        self._problem, self._chance = problem, np.random.default_rng(seed)
        cars = len(problem.fleet.cars)
        self._parts = 1 if cars <= _FEW_CARS else min(2 + cars // _CARS_OF_A_PART, _MOST_PARTS)
        self._parts -= self._parts % 2 * (self._parts > 1)
        bits = min(max((64 * len(problem.pairs.cars.items)).bit_length(), 16), 22)
        threads = min(threads, self._parts)
        self._idle = [new_memory(roads, clock_changes.rows, bits) for _ in range(threads)]
        self._journals = [new_journal() for _ in range(self._parts)]
        self._has_choice = np.diff(problem.pairs.cars.first) > 0
        is_carless = problem.fleet.riders["car"] == NONE
        self._has_hope = (np.diff(problem.fitting_alone.first) > 0) & is_carless
        self._seating = new_seating(problem.fleet)
        self.best, self.done = new_seating(problem.fleet), 0
        self._settings = _cooling(
            max(problem.usual_detour, _LEAST_USUAL_DETOUR), problem.longest_detour
        )

    @property
    def memory(self) -> ThreadMemory:
        """The memory of one of the threads, to borrow while no round runs."""
        return self._idle[0]

    def begin(self) -> None:
        """Seat each rider where they add least. Those with no car and few offers come first."""
        fleet, lists = self._problem.fleet, self._problem.pairs.cars
        order = np.lexsort((np.diff(lists.first), fleet.riders["car"] != NONE))
        of_cars, of_riders = (np.zeros(len(rows), np.uint8) for rows in (fleet.cars, fleet.riders))
        self._take([(Turn(0, 0, 0, 0, 0), Parts(of_cars, of_riders, order))], None)
        self.best, self._best_score = _copy(self._seating), self._score()

    def make_one(self, within_s: float | None) -> bool:
        """Make one round, and tell whether it was finished.

        A round that is out of time or interrupted counts for nothing, and must be the last.
        """
        is_first, temperature, penalty = next(self._settings)
        if is_first:
            self._seating = _copy(self.best)
        wanting = self._urge(is_first)
        (of_cars, of_riders), turns = self._divide(), []
        steps = max(_FEWEST_STEPS, len(of_riders) // self._parts // _RIDERS_TO_A_STEP)
        for part in range(self._parts):
            turn = Turn(part, int(self._chance.integers(2**62)), steps, temperature, penalty)
            if len(riders := np.flatnonzero((of_riders == part) & self._has_choice)):
                urgent = riders[wanting[riders]]
                more = max(int(len(riders) * _URGENT_SHARE) - len(urgent), 0) * bool(len(urgent))
                starts = np.append(riders, np.resize(urgent, more))
                turns.append((turn, Parts(of_cars, of_riders, starts)))
        if not self._take(turns, within_s):
            return False
        score, best = self._score(), self.best
        if score < self._best_score:
            self._best_score, best = score, _copy(self._seating)
        self.best, self.done = best, self.done + 1
        return True

    def _score(self) -> tuple[int, int]:
        """How many riders with no car have no seat, and the driving that the plan chooses."""
        riders, seating = self._problem.fleet.riders, self._seating
        seatless = seating.cars == NONE
        seats = seating.seats["detour"].reshape(
            len(seating.counts), -1 if len(seating.seats) else 0
        )
        most = int(seating.counts.max(initial=0))
        detours = seats[:, :most].sum(where=np.arange(most) < seating.counts[:, None])
        unserved = (seatless & (riders["car"] == NONE)).sum()
        return int(unserved), int(detours + riders["drive"][seatless].sum())

    def _urge(self, is_first: bool) -> NDArray[np.bool_]:
        """Tell who wants a seat and could have one. They count for more the longer that lasts."""
        riders = self._problem.fleet.riders
        wanting: NDArray[np.bool_] = (self._seating.cars == NONE) & self._has_hope
        rise = min(_URGING * self._has_hope.sum() / max(wanting.sum(), 1), _STEEPEST_RISE)
        before = (riders["urgency"] - 1) * _MEMORY * (not is_first)
        riders["urgency"][:] = 1 + before + rise * wanting
        return wanting

    def _take(self, turns: list[tuple[Turn, Parts]], within_s: float | None) -> bool:
        """Have threads take their turns. This one only waits, so that it can stop them."""
        journals = self._journals[: len(turns)]
        with ThreadPoolExecutor(len(self._idle), "ridematch") as pool:
            try:
                running = []
                for (turn, parts), journal in zip(turns, journals, strict=True):
                    journal.turn[0] = as_values(turn)
                    running.append(pool.submit(self._turn, parts, journal))
                done, unfinished = wait(running, within_s)
            finally:
                for journal in journals:
                    journal.turn["is_stopped"][0] = 1
        for turn_taken in done:
            turn_taken.result()
        return not unfinished

    def _turn(self, parts: Parts, journal: Journal) -> None:
        problem, memory = self._problem, self._idle.pop()
        _take_turn(memory, problem.fleet, problem.pairs, self._seating, parts, journal)
        self._idle.append(memory)

    def _divide(self) -> tuple[ByteArray, ByteArray]:
        """Slice the cars along a random direction. A rider goes with their car or a candidate."""
        fleet, lists, cars = self._problem.fleet, self._problem.pairs.cars, self._seating.cars
        order = np.argsort(self._problem.features @ self._chance.normal(size=5), kind="stable")
        of_cars = np.empty(len(order), np.uint8)
        of_cars[order] = np.arange(len(order)) * self._parts // len(order)
        early = (self._chance.random(len(cars)) ** 2 * np.diff(lists.first)).astype(np.int64)
        anchors: LongArray = lists.items.take(lists.first[:-1] + early, mode="clip").astype(
            np.int64
        )
        own = fleet.riders["car"]
        of_riders = of_cars[np.where(cars != NONE, cars, np.where(own != NONE, own, anchors))]
        of_cars[own[own != NONE]] = of_riders[own != NONE]
        return of_cars, of_riders


def _cooling(usual: float, longest: int) -> Iterator[tuple[bool, float, int]]:
    """For each round whether it starts a cycle, its temperature and its penalty."""
    least, most = _PENALTIES
    for cycle in count():
        rounds = _FIRST_CYCLE << cycle
        temperatures = usual * np.geomspace(*_TEMPERATURES, rounds)
        penalties = np.geomspace(least * usual, most * max(usual, longest), rounds)
        for number in range(rounds):
            yield number == 0, temperatures[number], int(penalties[number])


def _copy(seating: Seating) -> Seating:
    return Seating(joined([seating.seats]), seating.counts.copy(), seating.cars.copy())
