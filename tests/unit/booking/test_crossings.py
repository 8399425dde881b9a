"""Whole matches of riders who live beside a divided road, a river or a motorway."""

import pytest

from ridematch import Offer, Request
from ridematch_matcher import Matcher
from tests.support.drawing import Drawing

# Drivers go from a to c along the upper road. The rider lives at h, below the lower one.
PICTURE = """
a---------b------------------------------------------------------------c
          :
r---------:------------------------------------------------------------s
d---------e------------------------------------------------------------f
          h
"""


def _drawing(upper, lower):
    drawing = Drawing(PICTURE, step_m=50).way("abc", upper).way("fed", lower)
    return drawing.way("eh").way("cf").way("da")


def _matches(draw_map, drawing):
    matcher = Matcher(draw_map(drawing))
    matcher.add(Offer(id="car", origin=drawing["a"], destination=drawing["c"], max_detour_s=20))
    ends = {"origin": drawing["h"], "destination": drawing["c"]}
    return matcher.match(Request(**ends, max_walk_s=300)).matches


def _with_footbridge(drawing):
    return drawing.way("eb", {"highway": "footway", "bridge": "yes"})


def test_a_divided_road_is_crossed_by_its_footbridge(draw_map):
    carriageway = {"highway": "primary", "oneway": "yes"}
    assert _matches(draw_map, _drawing(carriageway, carriageway)) == []
    drawing = _with_footbridge(_drawing(carriageway, carriageway))
    [match] = _matches(draw_map, drawing)
    assert (match.pickup, match.walk_to_s) == (drawing["b"], pytest.approx(160, abs=0.5))


def test_a_river_is_not_crossed_without_one(draw_map):
    drawing = _drawing({"highway": "primary"}, {"highway": "primary"})
    drawing.ways.append((("r", "s"), {"waterway": "river"}))
    assert _matches(draw_map, drawing) == []
    assert [match.pickup for match in _matches(draw_map, _with_footbridge(drawing))] == [
        drawing["b"]
    ]


def test_nobody_is_met_or_left_on_a_motorway_though_a_path_leads_to_it(draw_map):
    drawing = _with_footbridge(_drawing({"highway": "motorway"}, {"highway": "primary"}))
    assert _matches(draw_map, drawing) == []
    matcher = Matcher(draw_map(drawing))
    matcher.add(Offer(id="car", origin=drawing["a"], destination=drawing["c"]))
    rider = Request(origin=drawing["a"], destination=drawing["h"], max_walk_s=300, epsilon=None)
    [match] = matcher.match(rider).matches
    assert match.dropoff.lat <= drawing["e"].lat
