"""Destination-only and private roads serve their own trips, and cost them nothing extra."""

import pytest

from ridematch_preprocess.graph import areas
from tests.support.drawing import Drawing

PRIVATE = {"access": "private"}


def estate(tags, inner_tags=None):
    """A way through an estate, with a branch, beside a long public way round."""
    drawing = Drawing("""
    x
s-a-m-n-b-t



  c-----d
""")
    drawing.way("sa").way("bt").way("ac").way("cd").way("db")
    inner_tags = tags if inner_tags is None else inner_tags
    return drawing.way("am", tags).way("nb", tags).way("mn", inner_tags).way("mx", inner_tags)


@pytest.mark.parametrize("access", ["destination", "private"])
def test_trips_to_from_and_within_an_area_take_as_long_as_on_public_roads(draw_map, access):
    drawing = estate({"access": access})
    restricted, public = draw_map(drawing), draw_map(estate({}))
    inside = [drawing.between(*ends) for ends in ("am", "mn", "nb", "mx")]
    for start in inside:
        for end in (*inside, drawing["s"], drawing["t"]):
            assert restricted.route(start, end) == public.route(start, end)
            assert restricted.route(end, start) == public.route(end, start)


def test_an_area_is_no_short_cut_even_from_its_own_gate(draw_map):
    drawing = estate(PRIVATE)
    assert draw_map(drawing).route(drawing["a"], drawing["b"]).distance_m == pytest.approx(
        1400, 0.01
    )


def test_a_stop_inside_an_area_lets_the_driver_cross_it(draw_map):
    drawing = estate(PRIVATE)
    route = draw_map(drawing).route(drawing["a"], drawing["b"], via=[drawing.between("m", "n")])
    assert route.distance_m == pytest.approx(600, 0.01)


def test_a_trip_from_one_area_does_not_cut_through_another(draw_map):
    drawing = estate(PRIVATE).node("y", -200, -100).way("ys", PRIVATE)
    assert draw_map(drawing).route(drawing["y"], drawing["t"]).distance_m == pytest.approx(
        2000, 0.01
    )


def test_public_roads_behind_private_ones_are_reached_but_are_no_short_cut(draw_map):
    drawing = estate(PRIVATE, inner_tags={})
    roads = draw_map(drawing)
    assert roads.route(drawing["s"], drawing["x"]).distance_m == pytest.approx(500, 0.01)
    assert roads.route(drawing["x"], drawing["t"]).distance_m == pytest.approx(700, 0.01)
    assert roads.route(drawing["s"], drawing["t"]).distance_m == pytest.approx(1800, 0.01)


def test_a_private_gate_lets_in_the_trips_that_end_behind_it(draw_map):
    drawing = Drawing("a-b-c-d-g-x-y").way("ab").way("bc").way("cd").way("dgx").way("xy")
    roads = draw_map(drawing.tag("g", {"barrier": "gate", "access": "private"}))
    assert roads.route(drawing["a"], drawing["y"]).distance_m == pytest.approx(1200, 0.01)
    assert roads.route(drawing["y"], drawing["a"]).distance_m == pytest.approx(1200, 0.01)


def test_a_map_of_private_roads_alone_routes(draw_map):
    drawing = Drawing("a-b-c-d-e")
    for ends in ("ab", "bc", "cd", "de"):
        drawing.way(ends, PRIVATE)
    roads = draw_map(drawing)
    assert len(roads.hierarchy.from_transit) == 0
    assert roads.route(drawing["a"], drawing["e"]).distance_m == pytest.approx(800, 0.01)


def test_a_region_behind_a_private_road_keeps_traffic_off_its_own_areas(draw_map, monkeypatch):
    monkeypatch.setattr(areas, "REGION_NODES", 5)
    drawing, previous = estate(PRIVATE), "s"
    for number in range(20):
        drawing.node(f"mainland {number}", -100 * (number + 1), -100)
        drawing.way([previous, f"mainland {number}"], {} if number else PRIVATE)
        previous = f"mainland {number}"
    roads = draw_map(drawing)
    assert roads.route(drawing[previous], drawing["t"]).distance_m == pytest.approx(3800, 0.01)
    assert roads.route(drawing["t"], drawing[previous]).distance_m == pytest.approx(3800, 0.01)
