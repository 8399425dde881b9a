"""Where riders meet their drivers, and where they change cars."""

from itertools import combinations

import numpy as np
import pytest

from ridematch import RoadMap
from ridematch.maps.road_map import spot_of
from ridematch.routing.snapping import PENALTY_CM
from ridematch.routing.stored_arrays import RoadArrays, to_arrays
from ridematch_preprocess import preprocess
from tests.support.drawing import Drawing, random_town
from tests.support.walkers import metres, place_of, project, town_with_footways


def places_of(roads, points=None):
    points = range(len(roads.walkways.points)) if points is None else points
    return [place_of(roads.walkways, point) for point in points]


def near_names(roads, door, count=15):
    return [roads.walkways.name(point) for point, _ in roads.walkways.near(door, 6_000, count)]


@pytest.fixture
def with_places(tmp_path):
    """`with_places(drawing, name=place)` is its map with the operator's places, and the report."""

    def build(drawing, **places):
        rows = [f"{name},{place.lat},{place.lon}\n" for name, place in places.items()]
        (file := tmp_path / "places.csv").write_text("".join(["name,lat,lon\n", *rows]))
        report = preprocess(drawing.write(tmp_path / "map.osm"), tmp_path / "maps", places=file)
        return RoadMap.open(tmp_path / "maps"), report

    return build


def grid(size=7, step_m=120):
    """Named streets: "Row 0" and so on northwards, and "Column 0" and so on eastwards."""
    drawing = Drawing()
    for x in range(size):
        for y in range(size):
            drawing.node(f"{x},{y}", x * step_m, y * step_m)
    for line in range(size):
        drawing.way([f"{x},{line}" for x in range(size)], {"name": f"Row {line}"})
        drawing.way([f"{line},{y}" for y in range(size)], {"name": f"Column {line}"})
    return drawing


def add(drawing, east_m, north_m, **tags):
    name = f"thing {len(drawing.nodes)}"
    return drawing.node(name, east_m, north_m).tag(name, tags)


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "motorway"},
        {"highway": "primary_link"},
        {"highway": "primary", "bridge": "yes"},
        {"highway": "primary", "tunnel": "yes"},
        {"highway": "primary", "junction": "roundabout"},
        {"highway": "trunk", "oneway": "yes"},
    ],
    ids=str,
)
def test_nobody_is_met_on_a_road_that_snapping_shuns_but_just_short_of_it(with_places, tags):
    drawing = Drawing("""
    m===x===y===n
    |       |   |
    a-------b---c
    """)
    drawing.way("mxyn", tags).way("abc").way("ma").way("yb").way("nc")
    drawing.node("p", 400, 50).way("xp", {"highway": "footway"})
    add(drawing, 300, 10, amenity="fuel")
    roads, _ = with_places(drawing, Verge=drawing.at(700, 5))
    aside = [project(place, drawing["m"], drawing["n"])[0] for place in places_of(roads)]
    assert min(aside) == pytest.approx(15, abs=0.1)
    assert sum(metres < 16 for metres in aside) == 3


@pytest.mark.parametrize("seed", range(3))
def test_each_meeting_point_snaps_to_itself_on_a_public_road(draw_map, seed):
    town = town_with_footways(seed)
    for radius_m in (0.1, 50_000):
        roads = draw_map(town, snap_radius_m=radius_m)
        assert len(places := places_of(roads)) > 20
        assert max(metres(place, roads.snap(place)) for place in places) < 0.05
    assert max(roads.grid.shapes[spot_of(roads, p)[0], PENALTY_CM] for p in places) < 1_000


def test_a_fragment_has_no_meeting_point(draw_map):
    drawing = Drawing("a--------b\n\nc-d").way("ab").way("cd").way("ac", {"highway": "footway"})
    assert places_of(draw_map(drawing)) == [drawing["a"], drawing["b"]]


def test_a_road_that_speeds_close_has_none_and_leaves_the_others(tmp_path):
    drawing = Drawing("a---b---c---d\n\n    e   f").way("abcd").way("be").way("cf")
    (speeds := tmp_path / "speeds.csv").write_text("1,2,0\n2,1,0\n")
    preprocess(drawing.write(tmp_path / "map.osm"), tmp_path / "maps", speeds=speeds)
    found = places_of(RoadMap.open(tmp_path / "maps"))
    assert sorted(found, key=str) == sorted((drawing[name] for name in "bcdef"), key=str)


def test_footways_and_features_leave_the_arrays_for_cars_as_they_are(draw_map):
    plain = draw_map(random_town(1, 7))
    walked = draw_map(add(town_with_footways(1), 200, 210, amenity="car_pooling"))
    ours, theirs = (
        to_arrays(RoadArrays(roads.hierarchy, roads.middles, roads.roads, roads.grid))
        for roads in (plain, walked)
    )
    assert [name for name in ours if not np.array_equal(ours[name], theirs[name])] == []


def test_the_operators_places_come_first_then_tagged_ones_then_junctions(with_places):
    drawing = grid()
    add(drawing, 370, 300, amenity="fuel", name="Pumps")
    add(drawing, 300, 130, amenity="parking", park_ride="yes", name="Park")
    add(drawing, 420, 370, amenity="parking", name="Only parking")
    add(drawing, 420, 350, amenity="fuel", access="private", name="Depot")
    places = {"Far": drawing.at(60, 230), "Close": drawing.at(540, 350), "Away": drawing.at(0, 9e3)}
    roads, report = with_places(drawing, **places)
    names = near_names(roads, drawing.at(360, 360))
    assert names[:4] == ["Close", "Far", "Park", "Pumps"]
    assert [" / " in name for name in names[4:]] == [True] * 11
    assert (report.place_rows, report.off_map_places) == (3, 1)
    [(point, tenths)] = roads.walkways.near(drawing.at(500, 360), 6_000, 1)
    assert metres(place_of(roads.walkways, point), drawing.at(540, 360)) < 0.1
    assert tenths == pytest.approx(8 * 40, abs=2)


def test_junctions_are_the_highest_in_reach_and_spread_out_while_there_are_enough(draw_map):
    drawing = grid(size=12, step_m=60)
    roads, door = draw_map(drawing), drawing.at(330, 320)
    every, best = (roads.walkways.near(door, 6_000, count)[:, 0] for count in (1_000, 15))
    assert len(every) == 144
    assert min(metres(*pair) for pair in combinations(places_of(roads, best), 2)) >= 100

    def rank(place):
        road, position, _, _ = spot_of(roads, place)
        tail, head, is_backward = roads.roads.arcs[roads.roads.roads[road, 3]]
        return head if bool(position) != is_backward else tail

    ranks = [rank(place) for place in places_of(roads, best)]
    assert ranks == sorted(ranks, reverse=True)
    assert ranks[0] == max(map(rank, places_of(roads, every)))


def test_a_listed_place_stands_for_the_road_that_can_be_walked_to_from_it(with_places):
    drawing = Drawing()
    for names, north in (("ab", 150), ("mn", 0), ("cd", -20)):
        drawing.node(names[0], 0, north).node(names[1], 900, north)
    drawing.way("ab").way("cd").way("mn", {"highway": "motorway"})
    drawing.node("e", 700, 400).node("f", 900, 400).way("efb", {"highway": "footway"})
    roads, _ = with_places(drawing, Verge=drawing.at(300, 20), Park=drawing.at(850, 410))
    first = {roads.walkways.name(point): point for point in roads.walkways.changes[:2]}
    assert metres(place_of(roads.walkways, first["Verge"]), drawing.at(300, 150)) < 0.1
    assert place_of(roads.walkways, first["Park"]) == drawing["b"]


def test_an_area_is_a_meeting_place_too(draw_map):
    drawing = grid(size=3)
    for name, east, north in (("p", 40, 5), ("q", 80, 5), ("r", 80, 25), ("s", 40, 25)):
        drawing.node(name, east, north)
    drawing.ways.append((tuple("pqrsp"), {"amenity": "parking", "carpool": "designated"}))
    roads = draw_map(drawing)
    point = roads.walkways.changes[0]
    assert metres(place_of(roads.walkways, point), drawing.at(60, 0)) < 0.1
    assert roads.walkways.name(point) == "Car pooling place, near Row 0"


def test_places_to_change_are_in_order_and_spaced_but_all_the_operators_are_kept(with_places):
    drawing = grid(size=12, step_m=200)
    add(drawing, 2100, 2195, amenity="car_pooling", name="Pool")
    add(drawing, 300, 205, amenity="car_pooling", name="Crowded out")
    roads, report = with_places(drawing, One=drawing.at(100, 5), Two=drawing.at(150, 5))
    changes = roads.walkways.changes
    names = list(map(roads.walkways.name, changes))
    assert (sorted(names[:2]), names[2]) == (["One", "Two"], "Pool")
    assert "Crowded out" not in names
    assert min(metres(*pair) for pair in combinations(places_of(roads, changes[1:]), 2)) >= 500
    assert report.places_to_change == len(changes) > 10


def test_a_fuel_station_in_a_side_street_does_not_crowd_out_the_crossroads(draw_map):
    drawing = Drawing("""
         n
         |
    w----x----e
         |
         y-z
         s
    """)
    drawing.way("wxe", {"name": "High Street"}).way("nxys", {"name": "Mill Lane"}).way("yz")
    roads = draw_map(add(drawing, 1050, -405, amenity="fuel", name="Pumps"))
    names = list(map(roads.walkways.name, roads.walkways.changes))
    assert names[0].startswith(("High Street /", "Mill Lane"))
    assert "Pumps" in near_names(roads, drawing["y"])
    assert "Pumps" not in names
