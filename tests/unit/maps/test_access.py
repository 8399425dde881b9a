"""Who may drive where. The way under test is a short cut beside a long way round."""

import re

import pytest

from ridematch import InvalidInputError
from tests.support.drawing import Drawing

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
    """A value may hold spaces: it runs up to the next key."""
    return dict(tag.split("=", 1) for tag in re.split(r" (?=[\w:]+=)", text))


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


@pytest.fixture
def both_ways(draw_map):
    def drive(way="highway=residential", node=None, profile=""):
        drawing = short_cut(parse(way), node and parse(node))
        return lengths(draw_map(drawing, profile), drawing)

    return drive


@pytest.fixture
def use_of(draw_map):
    """Whether a way is open, serves only its own places, or is closed."""

    def judge(tags):
        drawing = short_cut(parse(tags))
        roads = draw_map(drawing)
        if roads.snap(drawing["m"]) != drawing["m"]:
            return "closed"
        return {(SHORT, SHORT): "open", (LONG, LONG): "restricted"}[lengths(roads, drawing)]

    return judge


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        *((f"access={mode}", "closed") for mode in ("share_taxi", "motorcycle", "goods", "coach")),
        ("motor_vehicle=hov;bus", "closed"),
        ("access:motorcar=no", "closed"),
        ("hov=designated", "closed"),
        ("hov:lanes=designated|designated", "closed"),
        ("bus:lanes=designated|designated", "closed"),
        ("motor_vehicle:lanes=no|no", "closed"),
        ("highway=service service=bus maxspeed=40", "closed"),
        ("access=members", "restricted"),
        ("hov=designated hov:lanes=designated|", "open"),
        ("hov=designated motorcar=yes", "open"),
        ("motor_vehicle:lanes=no|yes", "open"),
        ("bus=designated hov=yes", "open"),
    ],
)
def test_a_road_that_is_kept_for_other_traffic_is_closed(use_of, tags, use):
    assert use_of(tags) == use


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        *((f"maxwidth={low}", "closed") for low in ("1.5", "1,5 m", "150 cm", "5'6\"", "5 ft")),
        *((f"maxwidth={wide}", "open") for wide in ("1.8", "6'6\"", "7'", "0", "narrow")),
        *((f"maxheight={word}", "open") for word in ("1.9", "default", "below_default", "none")),
        *((f"maxweight={low}", "closed") for low in ("1", "1.5 t", "900 kg", "2,000 lbs")),
        *((f"maxweight={high}", "open") for high in ("3.5", "2 st", "6000 lbs", "3,500 kg")),
        ("maxheight=1.4", "closed"),
        ("maxheight=4 maxheight:physical=1.4", "closed"),
        ("maxwidth:physical=1.3", "closed"),
        ("width=1.2", "closed"),
        ("maxlength=3", "closed"),
        ("maxaxleload=0.5", "closed"),
        ("maxweight:hgv=1", "open"),
        ("maxweight=1 maxweight:motorcar=3", "open"),
        ("maxweight=1 maxweight:conditional=none @ destination", "restricted"),
    ],
)
def test_a_road_is_closed_to_a_car_that_is_over_its_limits(use_of, tags, use):
    assert use_of(tags) == use


def test_a_limit_may_bind_one_direction(both_ways):
    assert both_ways("maxheight:backward=1.2") == (SHORT, LONG)


def test_the_profile_gives_the_cars_size(both_ways):
    assert both_ways("maxheight=2.1", profile="vehicle.height = 2.6") == (LONG, LONG)


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        ("ice_road=yes motorcar=yes", "closed"),
        ("winter_road=yes", "closed"),
        ("surface=ice", "closed"),
        ("seasonal=winter", "closed"),
        ("seasonal=summer", "restricted"),
        ("seasonal=yes", "restricted"),
        ("opening_hours=08:00-20:00", "restricted"),
        ("seasonal=no ice_road=no opening_hours=24/7", "open"),
    ],
)
def test_no_route_relies_on_a_season(use_of, tags, use):
    assert use_of(tags) == use


@pytest.mark.parametrize(
    ("condition", "use"),
    [
        *((always, "closed") for always in ("24/7", "(0:00-24:00)", "(Mo-Su,PH)", "(Jan-Dec)")),
        ("(Mo-Fr; Sa,Su 00:00-23:59)", "closed"),
        ("(06:00-22:00,22:00-06:00)", "closed"),
        ("(Jan 01-Dec 31)", "closed"),
        ("(weight>1 AND Mo-Su)", "closed"),
        *((at_times, "restricted") for at_times in ("(Mo-Sa)", "Nov-Apr", "wet", "(07:00-09:00)")),
        ("(Mo-Su 00:00-23:00)", "restricted"),
        ("(24/7; PH off)", "restricted"),
        ("(sunset-sunrise)", "restricted"),
        ("(2020 Jan 01-2099 Dec 31)", "restricted"),
        ("(weight>=1 AND snow)", "restricted"),
        ("(who knows", "restricted"),
        *((never, "open") for never in ("(weight>7.5)", "trailer", "(2016 May 02-2017 Jun 30)")),
        ("(Mo-Su AND length>30')", "open"),
    ],
)
def test_a_ban_closes_a_road_if_it_always_holds_and_restricts_it_if_it_may(use_of, condition, use):
    assert use_of(f"vehicle:conditional=no @ {condition}") == use


@pytest.mark.parametrize(
    ("tags", "use"),
    [
        ("access=no access:conditional=yes @ (May-Oct)", "closed"),
        ("access=no motorcar:conditional=yes @ (weight<3.5)", "open"),
        ("access=no access:conditional=yes @ residents", "restricted"),
        ("motorcar=yes access:conditional=no @ 24/7", "open"),
        ("hgv:conditional=no @ 24/7", "open"),
        ("access:conditional=no @ (Sa; Su); yes @ 24/7", "open"),
        ("access:conditional=yes @ (Sa; Su); no @ 24/7", "closed"),
        ("access:conditional=delivery;customers @ 24/7", "restricted"),
    ],
)
def test_the_most_specific_key_and_the_last_clause_that_surely_holds_decide(use_of, tags, use):
    assert use_of(tags) == use


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("oneway:conditional=yes @ (Mo-Fr 07:00-09:00)", (SHORT, LONG)),
        ("oneway=yes oneway:conditional=no @ (Su)", (SHORT, LONG)),
        ("oneway=yes oneway:conditional=-1 @ (16:00-19:00)", (LONG, LONG)),
        ("oneway=yes oneway:conditional=-1 @ 24/7", (LONG, SHORT)),
        ("oneway:conditional=yes @ (weight>12)", (SHORT, SHORT)),
        ("motor_vehicle:forward:conditional=no @ (07:00-09:00)", (LONG, SHORT)),
    ],
)
def test_a_direction_is_driven_only_if_it_is_open_at_all_times(both_ways, tags, expected):
    assert both_ways(tags) == expected


@pytest.mark.parametrize(
    ("tags", "length"),
    [
        *((tags, LONG) for tags in ("access=no", "motorcar=no", "access=private", "vehicle=psv")),
        ("access:conditional=no @ (22:00-06:00)", LONG),
        ("maxwidth=1.4", LONG),
        ("barrier=height_restrictor maxheight=1.5", LONG),
        ("barrier=gate access=yes maxwidth:physical=4'", LONG),
        ("barrier=gate opening_hours=Mo-Fr 08:00-18:00", LONG),
        ("barrier=gate locked:conditional=yes @ (20:00-06:00)", LONG),
        ("barrier=height_restrictor maxheight=2.1", SHORT),
        ("access=no motor_vehicle=yes", SHORT),
        ("bicycle=no foot=no", SHORT),
        ("highway=crossing access=no", SHORT),
        ("amenity=parking access=private", SHORT),
    ],
)
def test_any_node_may_close_its_road_unless_its_tags_are_about_something_else(
    both_ways, tags, length
):
    assert both_ways(node=tags) == (length, length)
