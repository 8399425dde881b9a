"""Turn restrictions on drawn junctions."""

import pytest

from ridematch import RoadMap
from ridematch_preprocess import preprocess
from tests.support.drawing import Drawing


def crossroads():
    """Four arms of 200 m. A car that may not turn drives to the end of another arm and back."""
    return (
        Drawing("""
  n
  |
w-x-e
  |
  s
""")
        .way("wx")
        .way("xe")
        .way("nx")
        .way("xs")
    )


def metres(roads, drawing, start, end):
    return round(roads.route(drawing.between(*start), drawing.between(*end)).distance_m, -1)


def from_the_south(roads, drawing):
    return [metres(roads, drawing, "sx", arm + "x") for arm in "wne"]


def test_a_no_restriction_forbids_one_turn_from_one_arm(draw_map):
    drawing = crossroads().restrict("no_left_turn", "xs", "x", "wx")
    roads = draw_map(drawing)
    assert from_the_south(roads, drawing) == [600, 200, 200]
    assert [metres(roads, drawing, arm + "x", "wx") for arm in "ne"] == [200, 200]
    assert metres(roads, drawing, "wx", "sx") == 200


def test_an_only_restriction_forbids_all_other_turns(draw_map):
    drawing = crossroads().restrict("only_straight_on", "xs", "x", "nx")
    assert from_the_south(draw_map(drawing), drawing) == [600, 200, 600]


def test_restrictions_from_one_arm_add_up(draw_map):
    drawing = crossroads().restrict("no_left_turn", "xs", "x", "wx")
    drawing.restrict("no_right_turn", "xs", "x", "xe")
    assert from_the_south(draw_map(drawing), drawing) == [600, 200, 600]


def test_only_restrictions_that_contradict_each_other_leave_both_turns_open(draw_map):
    drawing = crossroads().restrict("only_straight_on", "xs", "x", "nx")
    drawing.restrict("only_left_turn", "xs", "x", "wx")
    assert from_the_south(draw_map(drawing), drawing) == [200, 200, 600]


def test_no_entry_binds_each_of_its_from_ways(draw_map):
    drawing = crossroads().restrict("no_entry", "xs", "x", "wx")
    drawing.relations[0][0].append(("way", drawing.way_id("nx"), "from"))
    roads = draw_map(drawing)
    assert [metres(roads, drawing, arm + "x", "wx") for arm in "sne"] == [600, 600, 200]


def test_a_way_too_many_does_not_spoil_a_restriction(draw_map):
    drawing = crossroads().node("y", 200, -600).way("sy").restrict("no_left_turn", "xs", "x", "wx")
    drawing.relations[0][0].append(("way", drawing.way_id("sy"), "from"))
    assert from_the_south(draw_map(drawing), drawing) == [600, 200, 200]


def test_a_u_turn_ban_on_an_unsplit_way_leaves_driving_on_alone(draw_map):
    drawing = Drawing("w-x-e").way("wxe").restrict("no_u_turn", "wxe", "x", "wxe")
    roads = draw_map(drawing)
    assert roads.manifest["counts"]["restrictions"] == 1
    assert metres(roads, drawing, "wx", "xe") == metres(roads, drawing, "xe", "wx") == 200


@pytest.mark.parametrize(
    ("tags", "binds"),
    [
        ({"restriction:motorcar": "no_left_turn"}, True),
        ({"restriction:motor_vehicle": "no_left_turn"}, True),
        ({"restriction": "no_left_turn", "except": "psv;bicycle"}, True),
        ({"restriction": "no_left_turn", "type": "restriction:motorcar"}, True),
        ({"restriction": "only_left_turn", "restriction:motorcar": "no_left_turn"}, True),
        ({"restriction:hgv": "no_left_turn"}, False),
        ({"restriction": "no_left_turn", "type": "restriction:hgv"}, False),
        ({"restriction": "no_left_turn", "except": "bus; motorcar"}, False),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, True),
        ({"restriction:motorcar:conditional": "no_left_turn @ 24/7"}, True),
        ({"restriction:conditional": "no_left_turn @ (length>12)"}, False),
        ({"restriction:hgv:conditional": "no_left_turn @ (07:00-09:00)"}, False),
        ({"restriction:conditional": "no_left_turn @ (Mo-Fr)", "except": "motorcar"}, False),
        ({"restriction": "no_left_turn", "restriction:conditional": "none @ (Sa,Su)"}, True),
        ({"restriction": "no_left_turn", "restriction:conditional": "none @ (weight<3)"}, False),
        ({"restriction": "no_left_turn_on_red"}, False),
    ],
    ids=str,
)
def test_vehicle_types_and_exceptions_decide_whether_cars_are_bound(draw_map, tags, binds):
    drawing = crossroads().restrict(tags, "xs", "x", "wx")
    assert metres(draw_map(drawing), drawing, "sx", "wx") == (600 if binds else 200)


def ladder():
    drawing = Drawing("""
a-b---c
  |
  m
  |
d-e---f
""")
    return drawing.way("ab").way("bc").way("bm").way("em").way("de").way("ef")


@pytest.mark.parametrize("via", [["bm", "em"], ["em", "bm"]], ids=["in order", "out of order"])
def test_a_restriction_via_ways_binds_only_those_who_drive_all_of_it(draw_map, via):
    drawing = ladder().restrict("no_u_turn", "ab", via, "de")
    roads = draw_map(drawing)
    assert metres(roads, drawing, "ab", "de") > 600
    assert metres(roads, drawing, "ab", "ef") == 700
    assert metres(roads, drawing, "bc", "de") == 700
    assert metres(roads, drawing, "de", "ab") == 600


def test_an_only_restriction_via_ways_holds_to_its_end(draw_map):
    drawing = ladder().restrict("only_straight_on", "ab", ["bm", "em"], "ef")
    roads = draw_map(drawing)
    assert metres(roads, drawing, "ab", "ef") == 700
    assert metres(roads, drawing, "ab", "de") == 1400
    assert metres(roads, drawing, "bc", "de") == 700


def test_a_restriction_inside_another_still_binds(draw_map):
    drawing = ladder().restrict("no_u_turn", "ab", ["bm", "em"], "de")
    drawing.restrict("no_left_turn", "em", "e", "ef")
    roads = draw_map(drawing)
    assert metres(roads, drawing, "ab", "ef") > 700


def test_broken_restrictions_are_reported_and_the_others_applied(tmp_path):
    drawing = crossroads().node("y", 400, 0).node("z", 600, -200)
    drawing.way("nyz").way("ye").way("ez", {"oneway": "-1"}).way("sz", {"highway": "footway"})
    drawing.restrict("no_left_turn", "xs", "x", "wx")
    drawing.restrict("no_left_turn", "absent", "x", "wx")
    drawing.restrict("no_left_turn", "xs", "n", "wx")
    drawing.restrict("left_is_bad", "xs", "x", "wx")
    drawing.restrict("no_left_turn", "xs", [], "wx")
    drawing.restrict("only_straight_on", "xe", "e", "ez")
    drawing.restrict("no_left_turn", "ye", "y", "nyz")
    drawing.restrict("no_straight_on", "xe", "e", "ez")
    drawing.restrict("no_left_turn", "xs", "s", "sz")
    report = preprocess(drawing.write(tmp_path / "map.osm"), tmp_path / "maps")
    assert dict(report.broken_restrictions) == {
        2: "it names a road or a node that is not in the file",
        3: "its members do not join up",
        4: "its value is neither no_* nor only_*",
        5: "it lacks a from, via or to member",
        6: "it leads into a way that cars may not take",
        7: "its from or to way runs on through the junction",
    }
    assert (report.restrictions, report.needless_restrictions) == (1, 2)
    assert from_the_south(RoadMap.open(tmp_path / "maps"), drawing) == [600, 200, 200]
