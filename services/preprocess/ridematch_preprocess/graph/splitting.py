"""Builds the graph that obeys turn restrictions, by copying the junctions that have them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ridematch.routing.network import UNREACHABLE
from ridematch.runtime.jit import IntArray, LongArray
from ridematch_preprocess.graph.restrictions import Moves, Turns
from ridematch_preprocess.graph.streets import BoolArray, Streets, with_passages
from ridematch_preprocess.graph.u_turns import UTurns

# How much farther away these count for snapping. A via road loses to every other.
_MOUTH_M, _VIA_M = 3, 30_000


class Graph(NamedTuple):
    """A directed graph whose arcs are moves: roads in one direction.

    Arc a makes `move[a]` from node `tail[a]` to `head[a]`. Node n stands at `junction[n]`.
    """

    junction: IntArray
    tail: IntArray
    head: IntArray
    move: IntArray

    def matrix(self, arcs: NDArray[Any] | slice = slice(None)) -> "csr_array[np.float64]":
        """Give some of the arcs as scipy's adjacency matrix."""
        ends, nodes = (self.tail[arcs], self.head[arcs]), len(self.junction)
        return csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))


def split_junctions(streets: Streets, turns: Turns) -> tuple[Streets, Graph]:
    """Give the roads, with a passage added for each timed U-turn, and their graph.

    A copy stands for the longest beginning of a restriction that the moves so far end in, or else
    for the last move alone, if that is on a way out from a restriction.
    """
    start = streets.junctions.ravel()
    move = np.flatnonzero(streets.times.ravel() < UNREACHABLE).astype(np.int32)
    junction = np.arange(start.max() + 1, dtype=np.int32)
    begun = {moves[:made] for moves in turns.banned for made in range(1, len(moves))}
    if not (states := sorted(begun | turns.only.keys())):
        return streets, Graph(junction, start[move], start[move ^ 1], move)

    # Copy c is the node len(junction) + c, and is reached by the move last[c].
    via_roads = turns.via_roads()
    u_turns = UTurns(streets, via_roads)
    last = np.array([made[-1] for made in states])
    copy, onward = u_turns.following(last)
    is_allowed = _allowed(turns, states, copy, onward)
    copy, onward = copy[is_allowed], onward[is_allowed]
    is_told = np.array([made[-1] ^ 1 in turns.only.get(made, ()) for made in states])
    may_turn = u_turns.may_turn(last, copy, onward) | is_told
    turners = np.flatnonzero(may_turn & _allowed(turns, states, np.arange(len(last)), last ^ 1))
    back, is_single = last[turners] ^ 1, np.array([len(made) == 1 for made in states])
    # Going back is a way out only from a longer beginning, which turning again would forget.
    forgetful = last[turners[~is_single[turners]]]
    exits = np.append(last[copy], forgetful), np.append(onward, forgetful ^ 1)
    out = u_turns.ways_out(*exits, last[is_single])
    out_copy, out_onward = u_turns.following(out)
    out_turners = np.flatnonzero(u_turns.may_turn(out, out_copy, out_onward))

    # A car that has turned round in a restriction gets a further node, to leave by its way back.
    # Any other goes on from the plain node.
    copies, out_copies, turned = (
        first + np.arange(len(part))
        for first, part in zip(
            np.cumsum([len(junction), len(last), len(out)]), (last, out, turners), strict=True
        )
    )
    head = start[np.arange(len(start)) ^ 1]
    head[out], head[last[is_single]] = out_copies, copies[is_single]
    node_of = dict(zip(states, copies.tolist(), strict=True))
    before_turn, turn = np.unique(np.append(back ^ 1, out[out_turners]), return_inverse=True)
    turn = len(start) + 2 * turn
    arcs = (
        (start[move], head[move], move),
        (copies[copy], _heads(node_of, states, copy, onward, head), onward),
        (out_copies[out_copy], head[out_onward], out_onward),
        (copies[turners], turned, turn[: len(turners)]),
        (turned, _heads(node_of, states, turners, back, head), back),
        (out_copies[out_turners], start[out[out_turners] ^ 1], turn[len(turners) :]),
    )
    junction = np.concatenate([junction, start[last ^ 1], start[out ^ 1], start[back]])
    columns = (np.concatenate(column, dtype=np.int32) for column in zip(*arcs, strict=True))
    streets = _kept_clear(streets, via_roads, onward)
    return _with_turns(streets, before_turn), Graph(junction, *columns)


def _allowed(turns: Turns, states: list[Moves], copy: LongArray, moves: LongArray) -> BoolArray:
    """Tell, for each move, whether no restriction forbids it after its copy's state."""

    def forbids(made: Moves, following: int) -> bool:
        allowed = turns.only.get(made, (following,))
        return (*made, following) in turns.banned or following not in allowed

    pairs = zip(copy.tolist(), moves.tolist(), strict=True)
    is_banned = [any(forbids(made, move) for made in _endings(states[c])) for c, move in pairs]
    return ~np.array(is_banned, bool)


def _heads(
    node_of: dict[Moves, int],
    states: list[Moves],
    copy: LongArray,
    moves: LongArray,
    head: IntArray,
) -> IntArray:
    """Give the node that each move leads to after its copy's state, or else that in `head`."""
    heads: IntArray = head[moves]
    for arc, (number, move) in enumerate(zip(copy.tolist(), moves.tolist(), strict=True)):
        longer = ((*made, move) for made in _endings(states[number]))
        heads[arc] = next((node_of[made] for made in longer if made in node_of), heads[arc])
    return heads


def _endings(made: Moves) -> list[Moves]:
    return [made[skipped:] for skipped in range(len(made))]


def _kept_clear(streets: Streets, via_roads: LongArray, exits: LongArray) -> Streets:
    """Keep stops off the places where they would lift a restriction.

    A car leaves a stop as if it had come from anywhere. On a via road that lifts the restriction,
    and so does turning round in the very mouth of one of the `exits` that it allows.
    """
    penalty_m = streets.penalty_m.copy()
    penalty_m[exits[streets.times.ravel()[exits ^ 1] < UNREACHABLE] >> 1] += _MOUTH_M
    penalty_m[via_roads] = _VIA_M
    return streets._replace(penalty_m=penalty_m)


def _with_turns(streets: Streets, moves: LongArray) -> Streets:
    """Append a one-way road for turning round after each of the moves."""
    road, far_end = moves >> 1, ~moves & 1
    junctions = streets.junctions[road, far_end].repeat(2).reshape(-1, 2)
    times = np.column_stack([streets.turn_time[road], np.full(len(road), UNREACHABLE, np.int32)])
    return with_passages(streets, moves ^ 1, junctions, times, streets.restricted[road].any(axis=1))
