"""Turning round and stopping as ways past a turn restriction."""

import pytest

from ridematch import InvalidInputError, Offer, Request
from ridematch_matcher import Matcher
from tests.support.drawing import Drawing

ONE_WAY = {"oneway": "yes"}
# At 36 km/h and with no delay at junctions, a character of a picture takes 10 s.
EVEN = "speeds.residential = 36\n[delays]\nequal_junction = 0\nmajor_junction = 0\n"


def side_street(*onward):
    """A car from the west may not turn north, and has to come back from the east to do so."""
    drawing = Drawing("""
  n   t
  |   |
w-x-s-j-----e
""")
    drawing.way("wx").way("xn").restrict("no_left_turn", "wx", "x", "xn")
    for names in onward:
        drawing.way(names)
    return drawing


def evasion(draw_map, drawing, profile=EVEN):
    route = draw_map(drawing, profile).route(drawing.between("w", "x"), drawing.between("x", "n"))
    return round(route.distance_m), round(route.duration_s)


def test_a_car_drives_past_the_splits_of_a_way_to_turn_at_its_end(draw_map):
    assert evasion(draw_map, side_street("xs", "sj", "je")) == (2200, 220 + 20)


def test_turning_round_at_a_junction_costs_the_profiles_delay(draw_map):
    drawing = side_street("xs", "sj", "je", "jt")
    assert evasion(draw_map, drawing) == (1000, 100 + 20)
    assert evasion(draw_map, drawing, EVEN + "u_turn = 300") == (1000, 100 + 300)
    assert evasion(draw_map, drawing, "time_factor = 2\n" + EVEN) == (1000, 2 * (100 + 20))


def test_a_way_round_the_block_is_taken_if_it_is_quicker_than_turning(draw_map):
    drawing = side_street("xsj", "jt", "tn")
    drawing.way("je")
    assert evasion(draw_map, drawing, EVEN + "u_turn = 15") == (1000, 115)
    assert evasion(draw_map, drawing, EVEN + "u_turn = 25") == (1200, 120)


def test_a_car_turns_where_the_public_road_ends(draw_map):
    drawing = side_street("xs").way("sje", {"access": "private"})
    assert evasion(draw_map, drawing) == (600, 60 + 20)


def test_a_turn_that_is_prescribed_is_made_even_at_a_split(draw_map):
    drawing = side_street("xs", "sje").restrict("only_u_turn", "xs", "s", "xs")
    assert evasion(draw_map, drawing) == (600, 60 + 20)


def test_a_car_still_turns_round_at_a_stop_for_nothing(draw_map):
    drawing = side_street("xs", "sje")
    stops = [drawing.between(*ends) for ends in ("wx", "xn", "xs")]
    route = draw_map(drawing, EVEN).route(*stops[:2], via=stops[2:])
    assert route.duration_s == pytest.approx(40, abs=0.2)


def dual_carriageway(*gap, has_loop=True):
    """The gap between its two halves may not be used to go back."""
    drawing = Drawing("""
d---c-----f
    m
a---b-----e
""")
    drawing.way("ab", ONE_WAY).way("cd", ONE_WAY).way("da", ONE_WAY)
    for names in gap:
        drawing.way(names)
    if has_loop:
        drawing.way("befc", ONE_WAY)
    return drawing.restrict("no_u_turn", "ab", list(gap), "cd")


@pytest.mark.parametrize("gap", [["bmc"], ["bm", "mc"]], ids=str)
def test_no_car_turns_round_in_the_via_ways_of_a_ban(draw_map, gap):
    drawing = dual_carriageway(*gap)
    route = draw_map(drawing).route(drawing.between("a", "b"), drawing.between("c", "d"))
    assert route.distance_m == pytest.approx(1800, abs=1)


def test_a_ban_via_ways_holds_even_if_it_leaves_no_route(draw_map):
    drawing = dual_carriageway("bmc", has_loop=False)
    with pytest.raises(InvalidInputError, match="no road leads here"):
        draw_map(drawing).route(drawing.between("a", "b"), drawing.between("c", "d"))


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.8, 1])
@pytest.mark.parametrize("gap", [["bmc"], ["bm", "mc"]], ids=str)
def test_a_stop_on_the_via_ways_lifts_no_ban(draw_map, gap, share):
    drawing = dual_carriageway(*gap)
    roads, stop = draw_map(drawing), drawing.between("b", "c", share)
    start, end = drawing.between("a", "b"), drawing.between("c", "d")
    assert roads.route(start, end, via=[stop]).distance_m == pytest.approx(1800, abs=1)
    matcher = Matcher(roads)
    matcher.add(Offer(id="driver", origin=start, destination=end))
    quote = matcher.quote("driver", Request(origin=stop, destination=end, epsilon=None))
    assert quote.route_with_rider.distance_m == pytest.approx(1800, abs=1)


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_stop_that_is_moved_off_a_via_way_is_not_put_into_a_side_street(draw_map, share):
    drawing = Drawing("""
  p q
  | |
w-b-c-e
""")
    drawing.way("bp").way("cq").way("wb").way("bc").way("ce")
    roads = draw_map(drawing.restrict("no_straight_on", "wb", ["bc"], "ce"))
    ends = drawing.between("w", "b"), drawing.between("c", "e")
    route = roads.route(*ends, via=[drawing.between("b", "c", share)])
    assert route.distance_m == pytest.approx(800, abs=1)


def test_a_stop_on_a_restricted_junction_lifts_no_ban(draw_map):
    drawing = Drawing("  n\n  |\nw-x-e").way("xe").way("wx").way("xn")
    roads = draw_map(drawing.restrict("no_left_turn", "wx", "x", "xn"))
    route = roads.route(drawing.between("w", "x"), drawing.between("x", "n"), via=[drawing["x"]])
    assert route.distance_m == pytest.approx(600, abs=1)
