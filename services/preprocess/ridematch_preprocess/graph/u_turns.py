"""Finds where a car may make a U-turn, and where the graph has to charge it for one.

A plain node lets a car go back the way it came, at no cost. No fastest route does so except to
evade a restriction: it drives out from the restricted junction, turns, and comes back the same way.
So only the moves on such ways out need a node of their own. They end where turning at an earlier
junction, with its delay, is quicker than driving on and turning for nothing.
"""

import numpy as np

from ridematch.routing.network import UNREACHABLE
from ridematch.routing.sorted_arrays import ranges
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.graph.streets import BoolArray, Streets


class UTurns:
    """Knows which moves may follow each other. No car turns round on `via_roads`."""

    def __init__(self, streets: Streets, via_roads: LongArray) -> None:
        self._streets = streets
        self._start, self._time = streets.junctions.ravel(), streets.times.ravel()
        self._restricted = streets.restricted.ravel()
        self._degree = np.bincount(self._start)
        self._is_via = np.zeros(len(streets.way), bool)
        self._is_via[via_roads] = True
        moves = np.flatnonzero(self._time < UNREACHABLE)
        self._exits = moves[np.argsort(self._start[moves], kind="stable")]
        self._first_exit = np.bincount(self._start[moves] + 1, None, len(self._degree) + 1).cumsum()

    def following(self, moves: LongArray) -> tuple[LongArray, LongArray]:
        """List the moves that can follow these with no U-turn, each after an index of these."""
        first, after = (self._first_exit[self._start[moves ^ 1] + side] for side in (0, 1))
        index = np.repeat(np.arange(len(moves)), after - first)
        exits = self._exits[ranges(first, after - first)]
        is_onward = exits != moves[index] ^ 1
        return index[is_onward], exits[is_onward]

    def may_turn(self, moves: LongArray, index: LongArray, onward: LongArray) -> BoolArray:
        """Tell whether a car may turn round after each move, given what is `following`.

        It may where three roads meet, and where it cannot go on but by a restricted road.
        """
        is_dead_end = np.ones(len(moves), bool)
        is_dead_end[index[self._is_as_free(onward, moves[index])]] = False
        has_room = is_dead_end | (self._degree[self._start[moves ^ 1]] > 2)
        may: BoolArray = has_room & (self._time[moves ^ 1] < UNREACHABLE)
        may &= ~self._is_via[moves >> 1]
        return may

    def ways_out(self, made: LongArray, exits: LongArray, own: IntArray) -> LongArray:
        """List the moves that need a node, where `exits` leave a restriction after `made`.

        The moves `own` have a node already, and all their exits are among those given.
        """
        # How much longer a way out and back may get before it is slower than a turn on it.
        spare = np.full(len(self._time), -1.0)
        spare[own] = np.inf
        moves, left = exits, np.full(len(exits), np.inf)
        while len(moves):
            there_and_back = self._time[moves] + self._time[moves ^ 1]
            left = left - there_and_back
            kept = (there_and_back < UNREACHABLE) & (left >= 0) & self._is_as_free(moves, made)
            moves, left = moves[kept], left[kept]
            turns = self.may_turn(moves, *self.following(moves))
            left[turns] = np.minimum(left, self._streets.turn_time[moves >> 1])[turns]
            widened = np.unique(moves[left > spare[moves]])
            np.maximum.at(spare, moves, left)
            index, moves = self.following(widened)
            made, left = widened[index], spare[widened][index]
        spare[own] = -1
        return np.flatnonzero(spare >= 0)

    def _is_as_free(self, moves: LongArray, before: LongArray) -> BoolArray:
        """Tell which moves do not lead from a public road into a restricted one."""
        is_as_free: BoolArray = self._restricted[moves] <= self._restricted[before]
        return is_as_free
