"""Our times between nodes of the hierarchy, which are all that the peer knows of a map."""

import numpy as np

from ridematch import RoadMap
from ridematch.routing.labels import new_search
from ridematch.routing.network import UNREACHABLE
from ridematch.routing.time_tables import time_table
from ridematch_preprocess.graph.gains import roads_at_nodes


def times_between(roads: RoadMap, pairs: np.ndarray) -> list[int | None]:
    """The tenths of a second for each row of two nodes, or None where there is no way."""
    hierarchy = roads.hierarchy
    starts, ends = ([(node, 0) for node in side] for side in pairs.T.tolist())
    table = time_table(hierarchy, roads_at_nodes(hierarchy), new_search(hierarchy), starts, ends)
    return [time if time < UNREACHABLE else None for time in table.diagonal().tolist()]
