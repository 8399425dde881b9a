"""The water to draw in a view: what is filled, and what the extract has cut."""

import numpy as np
import pytest
import shapely

from ridematch import RoadMap
from ridematch_preprocess.water.sea import fill_sea
from tests.support.drawing import Drawing
from tests.support.sample_map import DRAWING, SAMPLES
from tests.support.waters import is_wet, is_within, shapes_around

COAST, WATER = {"natural": "coastline"}, {"natural": "water"}


def add(drawing, names, tags=None):
    drawing.ways.append((tuple(names), tags or {}))


def multipolygon(drawing, outer, inner=(), tags=WATER):
    roles = {"outer": outer, "inner": inner}
    members = [("way", drawing.way_id(names), role) for role in roles for names in roles[role]]
    drawing.relations.append((members, {"type": "multipolygon", **tags}))


def test_only_whole_lakes_are_filled_and_their_islands_stay_dry(draw_map):
    picture = """
a-------b   i-------j   q-------r   A---B   K-------L
| e---f |   | m---n |   | u---v |   | 6 |   | O---P |
| | 1 |2|   | | 3 |4|   |   5 | |   D---C   | | 8 |9|
| h---g |   | p---o |   |     w |   E---F   | R---Q |
d-------c   l-------k   t-------s   | 7 |   N-------M
                                    H---G
y---z
"""
    drawing = Drawing(picture).way("yz")
    for names in ("abc", "adc", "efghe", "ijk", "mnopm", "qrstq", "uvw", "OPQRO"):
        add(drawing, names)
    for names in ("ABCDA", "EFG?HE", "KLMNK"):
        add(drawing, names, WATER)
    multipolygon(drawing, ["abc", "adc"], ["efghe"])
    multipolygon(drawing, ["ijk", "not in the file"], ["mnopm"])
    multipolygon(drawing, ["qrstq"], ["uvw", "not in the file"])
    multipolygon(drawing, ["KLMNK"], ["OPQRO"])
    roads = draw_map(drawing)
    assert [spot for spot in "123456789" if is_wet(roads, drawing[spot])] == ["2", "6", "9"]
    shores = [s["lines"] for s in shapes_around(roads, drawing["a"]) if s["kind"] == "shore"]
    assert list(map(len, shores)) == [2, 2, 2]


@pytest.mark.parametrize("corner", [(48.0, 11.0), (-17.0, 179.995)], ids=["plain", "at 180"])
def test_a_cut_coast_has_the_sea_on_its_right(draw_map, corner):
    picture = """
      a
u     |
  1   |   2  w
      b-c
  h-e   |  x---y
  |3|   |
  g-f 4 |
v       d
        |      z
        i
"""
    drawing = Drawing(picture, corner=corner).way("wxyz").way("uv")
    for names in ("cdi", "abc", "hgfeh"):
        add(drawing, names, COAST)
    # One road lies on a rock in the sea, which makes the map as wide as the picture.
    for number in range(20):
        drawing.node(f"lane {number}", 1600 + 10 * number, -800)
    drawing.way(["z", *(f"lane {number}" for number in range(20))])
    roads = draw_map(drawing)
    for degrees in (0.1, 0.0005):
        assert [spot for spot in "1234" if is_wet(roads, drawing[spot], degrees)] == ["1", "4"]


def test_a_pond_too_small_to_draw_and_a_way_that_doubles_back_do_no_harm(draw_map):
    drawing = Drawing("y---z\n\na-b").way("yz")
    drawing.node("p", 0, 90).node("q", 0.2, 90).node("r", 0, 90.2)
    add(drawing, "aba", WATER)
    for names in ("pqrp", "aa", "bab"):
        add(drawing, names)
    multipolygon(drawing, ["pqrp", "aa", "bab"])
    assert {shape["kind"] for shape in shapes_around(draw_map(drawing), drawing["a"])} == {"shore"}


def test_a_multipolygon_tagged_as_a_coast_is_an_island_and_no_lake(draw_map):
    picture = """
a-------d
| y-1-z |2
|       |
b-------c
"""
    drawing = Drawing(picture).way("yz")
    add(drawing, "abcda", COAST)
    multipolygon(drawing, ["abcda"], tags=COAST)
    roads = draw_map(drawing)
    assert [spot for spot in "12" if is_wet(roads, drawing[spot])] == ["2"]


def sea_of(*coasts):
    """Points are given as x and y. Roads lie at the corners of their box, and many at the last."""
    lines = np.array([shapely.LineString(np.array(coast)[:, ::-1]) for coast in coasts])
    rings, _ = fill_sea(lines, np.array([(0, 0), *[(1000, 1000)] * 21])[:, ::-1])
    return lambda x, y: is_within([[point[::-1] for point in ring.coords] for ring in rings], x, y)


def test_an_island_has_the_sea_all_round_it():
    is_sea = sea_of([(-50, -50), (1100, -50), (1100, 1100), (-50, 1100), (-50, -50)])
    assert [is_sea(500, 500), is_sea(-300, 500), is_sea(1500, 1500)] == [False, True, True]


def test_a_strait_lies_between_two_coasts():
    is_sea = sea_of([(300, -900), (300, 2000)], [(600, 2000), (600, -900)])
    assert [is_sea(x, 500) for x in (100, 450, 900)] == [False, True, False]


def test_an_island_on_the_border_stays_dry_on_both_sides_of_it():
    island = [(-200, 400), (100, 400), (100, 600), (-200, 600), (-200, 400)]
    is_sea = sea_of([(600, 2000), (600, -900)], island)
    assert [is_sea(x, 500) for x in (-150, 50, 300, 800)] == [False, False, True, False]


def test_an_islet_that_is_drawn_the_wrong_way_round_does_not_drain_the_sea():
    islet = [(100, 400), (100, 420), (120, 420), (100, 400)]
    is_sea = sea_of([(600, 2000), (600, -900)], islet)
    assert [is_sea(x, 500) for x in (300, 800)] == [True, False]


def test_a_coast_far_from_the_roads_is_only_a_line():
    assert not sea_of([(5000, 2000), (5000, -900)])(500, 500)


def test_the_sea_stops_where_its_coast_does():
    is_sea = sea_of([(600, 2000), (600, 200)])
    assert [is_sea(300, 500), is_sea(300, 100), is_sea(800, 500)] == [True, False, False]


@pytest.mark.parametrize(
    "coasts",
    [[[(600, -900), (600, 2000)]], [[(300, 2000), (300, -900)], [(600, 2000), (600, -900)]]],
    ids=["the roads would be at sea", "a coast is missing between two"],
)
def test_a_coast_that_cannot_be_right_fills_nothing(coasts):
    is_sea = sea_of(*coasts)
    assert not any(is_sea(x, 500) for x in (100, 450, 900))


def test_an_old_map_has_no_water():
    old, new = (RoadMap.open(SAMPLES / f"layout-{layout}") for layout in (1, 4))
    assert shapes_around(old, DRAWING["a"]) == []
    assert [shape["kind"] for shape in shapes_around(new, DRAWING["a"])] == ["river", "area"]
    assert is_wet(new, DRAWING.at(950, 130))
    assert shapes_around(new, DRAWING.at(9000, 0), 0.01) == []
