"""Who may drive where. The way under test is a short cut beside a long way round."""

import pytest

from ridematch import InvalidInputError
from tests.maps.drawing import Drawing

SHORT, LONG = 600, 1000


def short_cut(tags=None, node_tags=None):
    drawing = Drawing("""
s-a-m-b-t
  |   |
  c---d
""")
    return drawing.way("sa").way("bt").way("acdb").way("amb", tags).tag("m", node_tags or {})


def lengths(roads, drawing):
    west, east = drawing.between("s", "a"), drawing.between("b", "t")
    return tuple(round(roads.route(*ends).distance_m, -1) for ends in ((west, east), (east, west)))


def parse(text):
    return dict(tag.split("=") for tag in text.split())


@pytest.mark.parametrize(
    "tags",
    [
        "access=yes",
        "access=permissive",
        "access=unknown",
        "access=no vehicle=yes",
        "vehicle=no motor_vehicle=yes",
        "motor_vehicle=no motorcar=designated",
        "access=private motorcar=yes",
        "motor_vehicle=agricultural;yes",
        "hgv=no bicycle=no foot=no",
        "construction=minor",
        "construction=residential",
        "proposed=primary",
        "oneway=no",
        "oneway=alternating",
        "oneway=yes oneway:motorcar=no",
        "oneway:bicycle=yes",
        "highway=motorway_link",
        "highway=motorway oneway=no",
        "junction=roundabout oneway=no",
        "highway=track motorcar=yes maxspeed=40",
        "highway=track access=yes maxspeed=40",
        "highway=pedestrian motor_vehicle=yes maxspeed=40",
        "highway=service maxspeed=40",
    ],
)
def test_cars_pass_both_ways(draw_map, tags):
    drawing = short_cut(parse(tags))
    assert lengths(draw_map(drawing), drawing) == (SHORT, SHORT)


@pytest.mark.parametrize(
    "tags",
    [
        *(f"highway={kind} maxspeed=90" for kind in ("footway", "cycleway", "path", "steps")),
        *(f"highway={kind} maxspeed=90" for kind in ("pedestrian", "track", "proposed", "busway")),
        "highway=construction construction=primary maxspeed=90",
        "highway=pedestrian access=yes maxspeed=90",
        "highway=service service=emergency_access maxspeed=90",
        "highway=service service=parking_aisle maxspeed=90",
        *(f"access={value}" for value in ("no", "agricultural", "destination", "private")),
        *(f"access={value}" for value in ("customers", "delivery", "permit")),
        "access=yes vehicle=no",
        "vehicle=yes motor_vehicle=no",
        "motor_vehicle=yes motorcar=no",
        "access=no psv=yes",
        "access=no motorcar=unknown",
        "area=yes",
        "smoothness=impassable",
        "oneway=reversible",
    ],
)
def test_through_traffic_keeps_off(draw_map, tags):
    drawing = short_cut(parse(tags))
    assert lengths(draw_map(drawing), drawing) == (LONG, LONG)


@pytest.mark.parametrize(
    "tags",
    [
        *(f"oneway={value}" for value in ("yes", "true", "1", "Yes")),
        "junction=roundabout",
        "junction=circular",
        "highway=motorway",
        "oneway=yes oneway:bicycle=no",
        "oneway:motor_vehicle=yes",
        "motor_vehicle:backward=no",
        "vehicle:backward=destination",
        "access=no motorcar:forward=yes",
    ],
)
def test_cars_pass_only_along_the_way(draw_map, tags):
    drawing = short_cut(parse(tags))
    assert lengths(draw_map(drawing), drawing) == (SHORT, LONG)


@pytest.mark.parametrize(
    "tags", ["oneway=-1", "oneway=reverse", "highway=motorway oneway=-1", "access:forward=no"]
)
def test_cars_pass_only_against_the_way(draw_map, tags):
    drawing = short_cut(parse(tags))
    assert lengths(draw_map(drawing), drawing) == (LONG, SHORT)


@pytest.mark.parametrize(
    ("tags", "length"),
    [
        *((f"barrier={kind}", LONG) for kind in ("bollard", "block", "chain", "cycle_barrier")),
        *((f"barrier={kind}", SHORT) for kind in ("gate", "lift_gate", "toll_booth", "entrance")),
        ("barrier=cattle_grid", SHORT),
        ("barrier=kerb kerb=lowered", SHORT),
        ("barrier=kerb kerb=raised", LONG),
        ("barrier=bollard motorcar=yes", SHORT),
        ("barrier=bollard bicycle=yes", LONG),
        ("barrier=bollard bollard=rising", LONG),
        ("barrier=gate access=no", LONG),
        ("barrier=gate access=no motor_vehicle=yes", SHORT),
        ("barrier=gate access=private", LONG),
        ("barrier=gate locked=yes", LONG),
    ],
)
def test_a_barrier_stops_cars_by_its_kind_unless_a_tag_says_otherwise(draw_map, tags, length):
    drawing = short_cut(node_tags=parse(tags))
    assert lengths(draw_map(drawing), drawing) == (length, length)


def test_a_road_is_used_up_to_its_bollard_from_either_side(draw_map):
    drawing = short_cut(node_tags={"barrier": "bollard"})
    route = draw_map(drawing).route(drawing.between("a", "m"), drawing.between("m", "b"))
    assert route.distance_m == pytest.approx(1000, abs=1)


def test_a_bollard_on_a_junction_parts_all_its_roads(draw_map):
    drawing = Drawing("a-m-b\n\n  c").way("am").way("mb").way("mc").tag("m", {"barrier": "bollard"})
    with pytest.raises(InvalidInputError) as refusal:
        draw_map(drawing).route(drawing["a"], drawing["c"])
    assert (refusal.value.code, refusal.value.field) == ("no_route", "destination")
