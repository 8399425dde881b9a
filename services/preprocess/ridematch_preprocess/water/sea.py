"""Finds the area of the sea from a coastline that the extract may have cut anywhere.

The sea is filled only within a *frame*, a box in which no coastline ends. The coasts cut the frame
into faces, and a face is sea if it lies on their right. A point is (north, east) in units.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ridematch.runtime.jit import FloatArray, LongArray

Geometries = NDArray[Any]

# How far the frame reaches past the roads, as a share of their box's longer side. Beyond a cut
# coast there may be land that the extract lacks, so the frame stays close.
_CUT_MARGIN, _WHOLE_MARGIN = 0.05, 1.0
# Bridges lie in the sea, and an islet may be drawn the wrong way round. If more than this share of
# the roads or of a face's coasts disagree with the rest, the coast is reversed or incomplete.
_MOST_CONTRARY = 0.2
_ROADS_TRIED = 50
# Coordinates stay on the earth, and so within 32 bits.
_FARTHEST = np.array([850_000_000, 1_800_000_000])
# How far beside a coast, in units, a point is taken to see which face lies there.
_BESIDE = 0.01


def fill_sea(coasts: Geometries, roads: LongArray) -> tuple[Geometries, Geometries]:
    """Give the rings of the sea, and the coasts that are not wholly among them.

    `roads` are points on land. There are no rings if the coasts contradict them, or each other.
    """
    frame = shapely.box(*_frame(coasts, roads).flat)
    within = shapely.get_parts(shapely.clip_by_rect(coasts, *frame.bounds))
    within = within[shapely.length(within) > 0]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([frame.exterior, *within])]))
    wet, dry = (_length_beside(faces, within, side) for side in (_BESIDE, -_BESIDE))
    sea = faces[wet > dry]
    tried = roads[np.linspace(0, len(roads) - 1, _ROADS_TRIED).astype(int)]
    at_sea = shapely.contains_xy(sea[:, None], *tried.T).any(axis=0)
    is_in_doubt = np.minimum(wet, dry) > _MOST_CONTRARY * (wet + dry)
    if is_in_doubt.any() or at_sea.mean() > _MOST_CONTRARY:
        return sea[:0], coasts
    return shapely.get_rings(sea), coasts[~shapely.contains(frame, coasts)]


def _frame(coasts: Geometries, roads: LongArray) -> FloatArray:
    """Give the south-west and north-east corners, between whole units so no point is on a side."""
    loose_ends = shapely.get_coordinates(shapely.boundary(coasts))
    margin = round(
        np.ptp(roads, axis=0).max() * (_CUT_MARGIN if len(loose_ends) else _WHOLE_MARGIN)
    )
    box = np.array([roads.min(axis=0) - margin, roads.max(axis=0) + margin])
    frame: FloatArray = box.clip(-_FARTHEST, _FARTHEST) + np.array([[-0.5], [0.5]])
    for end in loose_ends:
        if ((frame[0] < end) & (end < frame[1])).all():
            lost = np.abs(frame - end) / (frame[1] - frame[0])
            side, axis = divmod(int(lost.argmin()), 2)
            frame[side, axis] = end[axis] + (-0.5 if side else 0.5)
    return frame


def _length_beside(faces: Geometries, coasts: Geometries, right: float) -> FloatArray:
    """Add up, for each face, the coasts that have it on their right, or left if that is below 0."""
    start, end = (shapely.get_coordinates(shapely.get_point(coasts, index)) for index in (0, 1))
    north, east = (end - start).T
    beside = (start + end) / 2 + (np.array([-east, north]) * right / np.hypot(north, east)).T
    face, coast = shapely.STRtree(shapely.points(beside)).query(faces, "contains")
    return np.bincount(face, shapely.length(coasts[coast]), len(faces)).astype(np.float64)
