"""Splits roads into straight segments, to which tiles and speed files apply."""

from typing import NamedTuple

import numpy as np

from ridematch.routing.network import ROAD_END, UNREACHABLE
from ridematch.routing.snapping import POINT_POSITION, POINT_ROAD
from ridematch.runtime.jit import FloatArray, IntArray, LongArray
from ridematch_preprocess.graph.streets import LONGEST_ROAD_TENTHS, PASSAGE, Streets


class Segments(NamedTuple):
    """Straight parts of roads, each from the row `start` of `Streets.points` to the next."""

    start: LongArray
    road: IntArray
    share: FloatArray


def segments_of(streets: Streets) -> Segments:
    """List the segments of all real roads, which leaves out those marked `PASSAGE`."""
    road, position = streets.points[:, POINT_ROAD], streets.points[:, POINT_POSITION]
    start = np.flatnonzero((road[:-1] == road[1:]) & (streets.way != PASSAGE)[road[1:]])
    return Segments(start, road[start], (position[start + 1] - position[start]) / ROAD_END)


def retimed(streets: Streets, tenths: FloatArray) -> Streets:
    """Give the roads other times. A direction stays closed, or closes for an infinite time."""
    is_closed = (streets.times >= UNREACHABLE) | np.isinf(tenths)
    times = np.where(is_closed, UNREACHABLE, np.rint(tenths).clip(1, LONGEST_ROAD_TENTHS))
    return streets._replace(times=times.astype(np.int32))
