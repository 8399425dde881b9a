"""What points are called, and finding places by their names."""

import pytest

from ridematch import InvalidInputError, RoadMap
from tests.support.drawing import Drawing
from tests.support.sample_map import DRAWING, SAMPLES
from tests.support.walkers import metres, place_of

TOWN = (
    Drawing("""
a----b----c----d
     |    |    |
     e    f    g
""")
    .way("abcd", {"highway": "primary", "name": "Rua de São João"})
    .way("be", {"name": "5th Avenue"})
    .way("cf", {"ref": "N 12"})
    .way("dg")
)
THINGS = {
    "house": (250, 15, {"addr:street": "Rua de São João", "addr:housenumber": "12A"}),
    "tower": (510, -190, {"addr:street": "5th Avenue", "addr:housenumber": "350"}),
    "door": (515, -195, {"addr:street": "5th Avenue", "addr:housenumber": "350"}),
    "cafe": (1520, -260, {"amenity": "cafe", "name": "Café <b>Ørsted</b>"}),
    "museum": (0, 900, {"tourism": "museum", "name": "Музей Москвы"}),
    "tree": (1200, 900, {"natural": "tree", "name": "Old Oak"}),
    "here": (700, 500, {"place": "town", "name": "Vila Nova"}),
    "there": (30_000, 0, {"place": "village", "name": "Aldeia"}),
    "y": (30_000, 100, {}),
    "z": (30_400, 100, {}),
}
for name, (east, north, tags) in THINGS.items():
    TOWN.node(name, east, north).tag(name, tags)
TOWN.way("yz", {"name": "Rua de São João"})


@pytest.fixture(scope="module")
def roads(draw_map):
    return draw_map(TOWN)


@pytest.mark.parametrize(
    ("node", "name"),
    [
        ("b", "Rua de São João / 5th Avenue"),
        ("c", "Rua de São João / N 12"),
        ("e", "350 5th Avenue"),
        ("g", "Near Café <b>Ørsted</b>"),
        ("a", "Rua de São João, Vila Nova (48.00000, 11.00000)"),
    ],
)
def test_a_meeting_point_is_called_by_its_streets_or_by_what_is_near(roads, node, name):
    [(point, _)] = roads.walkways.near(TOWN[node], 10, 1)
    assert roads.walkways.name(point) == name


def test_on_a_map_without_names_coordinates_are_the_last_resort(draw_map):
    drawing = Drawing("a--b").way("ab")
    roads = draw_map(drawing)
    [(point, _)] = roads.walkways.near(drawing["a"], 10, 1)
    assert roads.walkways.name(point) == roads.name_of(drawing["a"]) == "48.00000, 11.00000"
    assert roads.find_places("anything") == []


@pytest.mark.parametrize(
    ("east", "north", "name", "kind"),
    [
        (240, 0, "Rua de São João 12A", "address"),
        (100, 60, "Rua de São João", "street"),
        (1500, -300, "Café <b>Ørsted</b>", "landmark"),
        (1200, 900, "Vila Nova", "town"),
        (22_000, 0, "48.00000, 11.29568", "point"),
    ],
)
def test_a_point_is_named_by_its_address_street_landmark_or_town(roads, east, north, name, kind):
    place = TOWN.at(east, north)
    found = roads.place_at(place)
    assert (roads.name_of(place), found.name, found.kind, found.place) == (name, name, kind, place)


@pytest.mark.parametrize(
    ("query", "node"),
    [
        ("350 5th Avenue", "tower"),
        ("350 fifth ave, Springfield, 10118", "tower"),
        ("5th Avenue 350 Springfield", "tower"),
        ("RUA DE SAO JOAO 12a", "house"),
        ("r. sao joao, 12 A, vila nova", "house"),
        ("Rua do São Jaõo 12A", "house"),
        ("cafe orsted", "cafe"),
        ("orstde", "cafe"),
        ("orsstedt", "cafe"),
        ("музей мосскви", "museum"),
        ("музей масквы", "museum"),
        ("vila no", "here"),
    ],
)
def test_a_place_is_found_whatever_the_accents_case_and_small_slips(roads, query, node):
    assert metres(roads.find_places(query)[0].place, TOWN[node]) < 10


def test_streets_of_one_name_are_told_apart_by_their_towns(roads):
    found = roads.find_places("sao joao")
    assert sorted((p.kind, p.town) for p in found) == [
        ("street", "Aldeia"),
        ("street", "Vila Nova"),
    ]
    assert [place.town for place in roads.find_places("sao joao aldeia")] == ["Aldeia"]
    assert len(roads.find_places("sao joao", limit=1)) == 1


def test_an_address_is_given_once_and_a_missing_one_gives_its_street(roads):
    assert [place.kind for place in roads.find_places("350 5th Avenue")] == ["address"]
    assert [place.name for place in roads.find_places("351 5th Avenue")] == ["5th Avenue"]


@pytest.mark.parametrize(
    "query", ["", " ?! ", "Old Oak", "zzzzzz", "orchard", "x" * 200, "1 " * 100]
)
def test_a_query_that_fits_nothing_finds_nothing(roads, query):
    assert roads.find_places(query) == []


@pytest.mark.parametrize(
    ("query", "limit", "field"), [("x" * 201, 1, "query"), (7, 1, "query"), ("x", 0, "limit")]
)
def test_a_bad_search_is_refused(roads, query, limit, field):
    with pytest.raises(InvalidInputError) as raised:
        roads.find_places(query, limit)
    assert raised.value.field == field


def test_an_old_map_has_no_names_and_says_to_preprocess_again():
    roads = RoadMap.open(SAMPLES / "layout-1")
    assert roads.name_of(DRAWING["a"]) is None
    for ask in (lambda: roads.find_places("High Street"), lambda: roads.place_at(DRAWING["a"])):
        with pytest.raises(InvalidInputError, match="preprocess it again") as raised:
            ask()
        assert raised.value.code == "old_map"


def test_the_generated_region_has_towns_and_streets(region):
    [town] = region.find_places("Eastwick", limit=1)
    [(point, _)] = region.walkways.near(town.place, 10, 1)
    assert place_of(region.walkways, point) == town.place
    assert sorted(region.walkways.name(point).split(" / ")) == ["11th Avenue", "Market Street"]
