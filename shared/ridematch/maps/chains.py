"""Joining the pieces of a line where their ends meet."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Line = NDArray[Any]


def is_closed(line: Line) -> bool:
    """Whether a line is a ring around some area."""
    return len(line) > 3 and line[0].tolist() == line[-1].tolist()


def chains(pieces: Sequence[Line], *, directed: bool = False) -> list[Line]:
    """Each piece is in one chain, which ends where it closes. Directed pieces are never turned."""
    ends = [(tuple(piece[0].tolist()), tuple(piece[-1].tolist())) for piece in pieces]
    touching = defaultdict(list)
    for number, (first, last) in enumerate(ends):
        if first != last:
            touching[first].append((number, 0))
            touching[last].append((number, 1))
    is_used, joined = [False] * len(pieces), []
    for start, piece in enumerate(pieces):
        if is_used[start]:
            continue
        is_used[start], tips = True, list(ends[start])
        # What is added at the chain's start and at its end, each running away from the piece.
        added: tuple[list[Line], list[Line]] = [], []
        for tip in (1, 0):
            while tips[0] != tips[1]:
                fitting = (
                    (number, side)
                    for number, side in touching[tips[tip]]
                    if not is_used[number] and not (directed and side == tip)
                )
                if (found := next(fitting, None)) is None:
                    break
                number, side = found
                is_used[number], tips[tip] = True, ends[number][1 - side]
                added[tip].append(pieces[number][-2::-1] if side else pieces[number][1:])
        joined.append(np.concatenate([*(part[::-1] for part in added[0][::-1]), piece, *added[1]]))
    return joined
