"""Turns the relations of turn restrictions into sequences of moves.

A *move* is a road in one direction: 2 * road + backward.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ridematch.routing.network import UNREACHABLE
from ridematch.runtime.jit import LongArray
from ridematch_preprocess.car.profile import Profile
from ridematch_preprocess.car.rules import restriction_value
from ridematch_preprocess.graph.streets import Streets
from ridematch_preprocess.osm.extract import Extract
from ridematch_preprocess.osm.pbf_blocks import Relation

Moves = tuple[int, ...]

# Each move of a restriction may copy a junction. Real ones have a handful.
_MOST_MEMBERS, _MOST_MOVES = 32, 128


class BrokenRestriction(NamedTuple):
    """A turn restriction that was left out, and why."""

    relation_id: int
    cause: str


@dataclass
class Turns:
    """A map's turn restrictions, as sequences of moves.

    No route holds a `banned` sequence, and one that holds a key of `only` goes on by a move of its
    set. Restrictions that are `needless` do not bind cars, or forbid what no car could do anyway.
    """

    banned: set[Moves] = field(default_factory=set)
    only: dict[Moves, set[int]] = field(default_factory=dict)
    applied: int = 0
    needless: int = 0
    broken: list[BrokenRestriction] = field(default_factory=list)

    def via_roads(self) -> LongArray:
        """List the roads that lie between the first and the last of some restriction."""
        inner = [*(moves[1:-1] for moves in self.banned), *(moves[1:] for moves in self.only)]
        return np.unique(np.array([move >> 1 for moves in inner for move in moves], np.int64))


class _BrokenError(Exception):
    pass


def via_nodes(relations: list[Relation]) -> LongArray:
    """List the ids of the nodes at which restrictions apply."""
    members = (member for relation in relations for member in relation.members)
    return np.array([m.id for m in members if (m.type, m.role) == ("node", "via")], np.int64)


def resolve_turns(extract: Extract, streets: Streets, profile: Profile) -> Turns:
    """Find the moves of each restriction that binds the profile's car."""
    vehicle = profile.vehicle
    turns, resolver = Turns(), _Resolver(extract, streets)
    for relation in extract.relations:
        value = restriction_value(dict(relation.tags), vehicle)
        try:
            sequences = [] if value is None else resolver.sequences(relation, value)
        except _BrokenError as error:
            turns.broken.append(BrokenRestriction(relation.id, str(error)))
            continue
        turns.applied += bool(sequences)
        turns.needless += not sequences
        for moves in sequences:
            if value and value.startswith("no_"):
                turns.banned.add(moves)
            else:
                for made in range(1, len(moves)):
                    turns.only.setdefault(moves[:made], set()).add(moves[made])
    return turns


class _Resolver:
    def __init__(self, extract: Extract, streets: Streets) -> None:
        self._extract = extract
        self._way = streets.way
        # Each of these is indexed by move. A move's end is the start of its reverse, move ^ 1.
        self._node = streets.nodes.ravel()
        self._junction = streets.junctions.ravel()
        self._time = streets.times.ravel()

    def sequences(self, relation: Relation, value: str) -> list[Moves]:
        """List the sequences of moves that a relation names and a car could drive."""
        if not value.startswith(("no_", "only_")):
            raise _BrokenError("its value is neither no_* nor only_*")
        starts, via_ways, nodes, ends = self._members(relation)
        found: list[Moves] = []
        faults = []
        # A relation often lists a way too many. The pairs that make sense still count.
        for start, end in product(starts, ends):
            try:
                found += self._between(start, via_ways, nodes, end, value)
            except _BrokenError as fault:
                faults.append(fault)
        if faults and not found:
            raise faults[0]
        for moves in found:
            if len(moves) > _MOST_MOVES:
                raise _BrokenError(f"it passes more than {_MOST_MOVES} junctions")
            if any(self._junction[a ^ 1] != self._junction[b] for a, b in pairwise(moves)):
                raise _BrokenError("a barrier or a gap lies on it")
        return found

    def _between(
        self, start: range, via_ways: list[range], nodes: list[int], end: range, value: str
    ) -> list[Moves]:
        is_only, is_u_turn = value.startswith("only_"), value.endswith("u_turn")
        if not start or not all(via_ways) or not (end or is_only):
            return []
        joined = list(self._joined(start, via_ways, nodes, end))
        if start == end and nodes and len(joined) > 1:
            joined = [moves for moves in joined if (moves[0] == moves[1] ^ 1) == is_u_turn]
        if end and not joined:
            raise _BrokenError("its members do not join up")
        drivable = [moves for moves in joined if self._is_open(moves)]
        if is_only and not drivable and (not end or any(self._is_open(m[:1]) for m in joined)):
            raise _BrokenError("it leads into a way that cars may not take")
        if len(drivable) > 1 and not (start == end and is_u_turn):
            raise _BrokenError("its from or to way runs on through the junction")
        return drivable

    def _members(
        self, relation: Relation
    ) -> tuple[list[range], list[range], list[int], list[range]]:
        def ids(kind: str, role: str) -> list[int]:
            return [m.id for m in relation.members if (m.type, m.role) == (kind, role)]

        if len(relation.members) > _MOST_MEMBERS:
            raise _BrokenError(f"it has more than {_MOST_MEMBERS} members")
        starts, via_ways, ends = (ids("way", role) for role in ("from", "via", "to"))
        nodes = ids("node", "via")
        if not starts or not ends or not (nodes or via_ways):
            raise _BrokenError("it lacks a from, via or to member")
        if len(nodes) + bool(via_ways) > 1:
            raise _BrokenError("its via is neither one node nor a chain of ways")
        return (
            [*map(self._moves_on, starts)],
            [*map(self._moves_on, via_ways)],
            [_index(self._extract.nodes.ids, node) for node in nodes],
            [*map(self._moves_on, ends)],
        )

    def _moves_on(self, way_id: int) -> range:
        way = np.int32(_index(self._extract.ways.ids, way_id))
        return range(2 * self._way.searchsorted(way), 2 * self._way.searchsorted(way, "right"))

    def _joined(
        self, start: range, via_ways: list[range], nodes: list[int], end: range
    ) -> Iterator[Moves]:
        """Yield each way from `start` to `end` through the via members, one-ways aside."""
        for first in start:
            if nodes and self._node[first ^ 1] != nodes[0]:
                continue
            moves, left = [first], list(via_ways)
            while chain := self._take_chain(left, self._node[moves[-1] ^ 1]):
                moves += chain
            if not left:
                reached = self._node[moves[-1] ^ 1]
                yield from ((*moves, last) for last in end if self._node[last] == reached)

    def _take_chain(self, ways: list[range], node: int) -> range | None:
        for way in ways:
            for chain in (way[::2], way[::-2]):
                if self._node[chain[0]] == node:
                    ways.remove(way)
                    return chain
        return None

    def _is_open(self, moves: Moves) -> bool:
        return all(self._time[move] < UNREACHABLE for move in moves)


def _index(ids: LongArray, wanted: int) -> int:
    index = int(ids.searchsorted(wanted))
    if index == len(ids) or ids[index] != wanted:
        raise _BrokenError("it names a road or a node that is not in the file")
    return index
