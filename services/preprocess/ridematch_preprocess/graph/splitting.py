"""The graph of moves, with a copy of a junction for each way of reaching it that matters."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ridematch.jit import IntArray
from ridematch.roads.network import UNREACHABLE
from ridematch_preprocess.graph.restrictions import Moves, Turns
from ridematch_preprocess.graph.streets import Streets


class Graph(NamedTuple):
    """Arc a makes `move[a]` from node `tail[a]` to `head[a]`. Node n stands at `junction[n]`."""

    junction: IntArray
    tail: IntArray
    head: IntArray
    move: IntArray

    def matrix(self, arcs: NDArray[Any] | slice = slice(None)) -> "csr_array[np.float64]":
        """Which node leads to which by some of the arcs, as scipy takes a graph."""
        ends, nodes = (self.tail[arcs], self.head[arcs]), len(self.junction)
        return csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))


def split_junctions(streets: Streets, turns: Turns) -> Graph:
    """A copy stands for the longest beginning of a restriction that the moves so far end in."""
    start = streets.junctions.ravel()
    move = np.flatnonzero(streets.times.ravel() < UNREACHABLE).astype(np.int32)
    tail, head, junctions = start[move], start[move ^ 1], int(start.max()) + 1

    begun = {moves[:made] for moves in turns.banned for made in range(1, len(moves))}
    node_of = {moves: junctions + n for n, moves in enumerate(sorted(begun | turns.only.keys()))}
    copied = start[[moves[-1] ^ 1 for moves in node_of]]
    exits = defaultdict(list)
    for leaving in move[np.isin(tail, copied)].tolist():
        exits[start[leaving]].append(leaving)

    arcs = []
    for (made, node), junction in zip(node_of.items(), copied, strict=True):
        if len(made) == 1:
            head[move.searchsorted(np.int32(made[0]))] = node
        endings = [made[skipped:] for skipped in range(len(made))]
        for following in exits[junction]:
            if not any(_forbids(turns, ending, following) for ending in endings):
                onward = ((*ending, following) for ending in (*endings, ()))
                copies = (node_of[moves] for moves in onward if moves in node_of)
                arcs.append((node, next(copies, start[following ^ 1]), following))
    added = np.array(arcs, np.int32).reshape(-1, 3).T
    return Graph(
        np.append(np.arange(junctions, dtype=np.int32), copied),
        *map(np.append, (tail, head, move), added),
    )


def _forbids(turns: Turns, made: Moves, following: int) -> bool:
    allowed = turns.only.get(made)
    return (*made, following) in turns.banned or (allowed is not None and following not in allowed)
