"""The area of the sea, from a coastline that the extract may have cut anywhere.

A coastline has the water on its right. The sea is filled only within a *frame*, a box in which no
coastline ends: each stretch of coast then runs from side to side, and the frame closes it.
"""

from collections.abc import Iterator

import numpy as np

from ridematch.maps.chains import Line, is_closed
from ridematch.runtime.jit import FloatArray
from ridematch_preprocess.water.rings import encloses, signed_area

# How far the frame reaches past the roads, as a share of their box's longer side. Beyond a cut
# coast there may be land that the extract lacks, so the frame stays close.
_CUT_MARGIN, _WHOLE_MARGIN = 0.05, 1.0
# Bridges and piers lie in the sea. If more of the roads do, the coast is reversed or incomplete.
_MOST_AT_SEA, _ROADS_TRIED = 0.2, 50
# Coordinates stay on the earth, and so within 32 bits.
_FARTHEST = np.array([850_000_000, 1_800_000_000])


def fill_sea(coasts: list[Line], roads: Line) -> tuple[list[Line], list[Line]]:
    """The rings of the sea, and the coasts that are not wholly among them.

    `roads` are points on land. There are no rings if the coasts contradict them, or each other.
    """
    frame = _frame(coasts, roads)
    within = [is_closed(coast) and bool(_inside(frame, coast).all()) for coast in coasts]
    rings = [coast for coast, is_in in zip(coasts, within, strict=True) if is_in]
    others = [coast for coast, is_in in zip(coasts, within, strict=True) if not is_in]
    if stretches := [stretch for coast in others for stretch in _stretches(frame, coast)]:
        if not (closed := _closed_along(frame, stretches)):
            return [], coasts
        rings += closed
    elif rings and max(map(signed_area, rings), key=abs) > 0:
        rings.append(_corners(frame)[[0, 1, 2, 3, 0]])
    tried = roads[np.linspace(0, len(roads) - 1, _ROADS_TRIED).astype(int)]
    at_sea = np.zeros(len(tried), bool)
    for ring in rings:
        if (near := _inside(np.array([ring.min(0), ring.max(0)]), tried)).any():
            at_sea[near] ^= encloses(ring, tried[near])
    if at_sea.mean() > _MOST_AT_SEA:
        return [], coasts
    return [np.rint(ring).astype(np.int64) for ring in rings], others


def _frame(coasts: list[Line], roads: Line) -> FloatArray:
    """Its south-west and north-east corners. They lie between whole units, so no point is on it."""
    loose = [coast[end] for coast in coasts if not is_closed(coast) for end in (0, -1)]
    margin = round(np.ptp(roads, axis=0).max() * (_CUT_MARGIN if loose else _WHOLE_MARGIN))
    box = np.array([roads.min(axis=0) - margin, roads.max(axis=0) + margin])
    frame: FloatArray = box.clip(-_FARTHEST, _FARTHEST) + np.array([[-0.5], [0.5]])
    for end in loose:
        if _inside(frame, end[None])[0]:
            lost = np.abs(frame - end) / (frame[1] - frame[0])
            side, axis = divmod(int(lost.argmin()), 2)
            frame[side, axis] = end[axis] + (-0.5 if side else 0.5)
    return frame


def _inside(frame: FloatArray, points: Line) -> Line:
    inside: Line = ((frame[0] < points) & (points < frame[1])).all(axis=1)
    return inside


def _corners(frame: FloatArray) -> FloatArray:
    """Clockwise from the south-west."""
    (south, west), (north, east) = frame
    return np.array([(south, west), (north, west), (north, east), (south, east)])


def _stretches(frame: FloatArray, coast: Line) -> Iterator[Line]:
    """The parts of a coast from where it enters the frame to where it leaves."""
    if is_closed(coast):
        outside = int(_inside(frame, coast).argmin())
        coast = np.concatenate([coast[outside:-1], coast[: outside + 1]])
    inside, steps = _inside(frame, coast), np.diff(coast, axis=0)
    with np.errstate(divide="ignore"):
        shares = (frame[:, None] - coast[:-1]) / steps
    enters, leaves = shares.min(axis=0).max(axis=1), shares.max(axis=0).min(axis=1)
    crosses = np.maximum(enters, 0) < np.minimum(leaves, 1)
    firsts, lasts = np.flatnonzero(crosses & ~inside[:-1]), np.flatnonzero(crosses & ~inside[1:])
    for first, last in zip(firsts, lasts, strict=True):
        start = coast[first] + enters[first] * steps[first]
        end = coast[last] + leaves[last] * steps[last]
        yield np.vstack([start, coast[first + 1 : last + 1], end])


def _way_round(frame: FloatArray, point: Line) -> float:
    """How far clockwise a point of the frame lies from the south-west. Each side counts as 1."""
    north, east = (point - frame[0]) / (frame[1] - frame[0])
    side = int(np.abs([east, 1 - north, 1 - east, north]).argmin())
    return side + float((north, east, 1 - north, 1 - east)[side])


def _closed_along(frame: FloatArray, stretches: list[Line]) -> list[Line]:
    """Follow the frame clockwise from each end to the next start. They must take turns."""
    starts, ends = (np.array([_way_round(frame, s[end]) for s in stretches]) for end in (0, -1))
    following = [int(((starts - end) % 4).argmin()) for end in ends]
    if len(set(following)) < len(stretches):
        return []
    corners, rings, waiting = _corners(frame), [], set(range(len(stretches)))
    while waiting:
        parts: list[Line] = []
        at = min(waiting)
        while at in waiting:
            waiting.remove(at)
            until = ends[at] + (starts[following[at]] - ends[at]) % 4
            parts += stretches[at], corners[np.arange(int(ends[at]) + 1, int(until) + 1) % 4]
            at = following[at]
        rings.append(np.concatenate([*parts, parts[0][:1]]))
    return rings
