"""Brings the arrays of a map of an earlier layout up to the present one, when it is opened.

Layout 1 has only the roads for cars. Layout 4 adds walking, names and water.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridematch.maps.storage import PublishedMap
from ridematch.model.errors import MapError
from ridematch.routing.stored_arrays import LAYOUT

ROADS_ONLY = 1

# What layout 4 adds, for a map with no ways, names or water: the shapes of arrays of zeros.
_NOTHING_ADDED = {
    "walk_vertices": (1, 3),
    "walk_arcs": (0,),
    "walk_edges": (1, 4),
    "walk_bends": (0, 4),
    "walk_precedence": (0,),
    "walk_first_row": (1,),
    "walk_first_entry": (1,),
    "walk_entries": (0, 2),
    "changes": (0,),
    "point_names": (0, 4),
    "text_first_byte": (2,),
    "text_utf8": (0,),
    "named_places": (0, 5),
    "named_shapes": (0, 3),
    "named_towns": (0, 3),
    "named_first_row": (1,),
    "named_first_entry": (1,),
    "named_entries": (0, 2),
    "index_words": (0,),
    "index_first_text": (1,),
    "index_texts": (0,),
    "index_lengths": (1,),
    "index_first_place": (2,),
    "water_meridian": (1,),
    "water_lines": (0, 8),
    "water_points": (0, 2),
}
_OTHER_TYPES = {"text_utf8": "uint8", "index_words": "S24"}


def current_arrays(published: PublishedMap) -> dict[str, NDArray[Any]]:
    """Give a map's arrays in the present layout, or raise `MapError` if its own is unknown."""
    layout = published.manifest.get("layout")
    if layout == LAYOUT:
        return published.arrays
    if layout == ROADS_ONLY:
        return published.arrays | {
            name: np.zeros(shape, _OTHER_TYPES.get(name, "int32"))
            for name, shape in _NOTHING_ADDED.items()
        }
    raise MapError(
        f"the map has layout {layout}, and this ridematch reads layouts {ROADS_ONLY} and {LAYOUT};"
        " preprocess it again"
    )
