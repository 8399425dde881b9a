"""The roads to draw in a view."""

import pytest

from tests.support.drawing import Drawing


def by_kind(collection):
    return {f["properties"]["kind"]: f["geometry"]["coordinates"] for f in collection["features"]}


def test_a_view_has_the_roads_in_it_with_minor_ones_first(draw_map):
    drawing = Drawing("a-b-c\n\n    d").node("x", 5000, 0).node("y", 5200, 0)
    roads = draw_map(drawing.way("ab", {"highway": "primary"}).way("bcd").way("xy"))
    south_west, north_east = drawing.at(-100, -300), drawing.at(500, 100)
    lines = by_kind(roads.lines(south_west.lat, south_west.lon, north_east.lat, north_east.lon, 16))
    assert list(lines) == ["street", "primary"]
    corners = [[round(drawing[n].lon, 6), round(drawing[n].lat, 6)] for n in "bcd"]
    assert lines["street"] == [corners]


def test_zooming_out_leaves_out_minor_roads(region):
    assert "street" in by_kind(region.lines(*region.bounds, 14))
    assert "street" not in by_kind(region.lines(*region.bounds, 10))


def test_a_view_too_full_to_scan_still_has_its_major_roads(region, monkeypatch):
    scanned = by_kind(region.lines(*region.bounds, 14))
    monkeypatch.setattr("ridematch.maps.drawing.roads._MOST_ENTRIES", 10)
    major = by_kind(region.lines(*region.bounds, 14))
    assert major == {kind: scanned[kind] for kind in ("motorway", "trunk", "primary", "secondary")}


@pytest.mark.parametrize("view", [(-5, -5, 5, 5), (49, 100, 51, 101), (51, 9, 49, 11)], ids=str)
def test_a_view_beside_the_map_is_empty(region, view):
    assert region.lines(*view, 12)["features"] == []


@pytest.mark.parametrize(("west", "east"), [(179, -179), (179, 181), (-181, -179), (-900, 900)])
def test_a_road_across_180_degrees_is_one_short_line(draw_map, west, east):
    drawing = Drawing(corner=(-17, 180)).node("a", -500, 0).node("b", 500, 0).way("ab")
    [[start, end]] = by_kind(draw_map(drawing).lines(-18, west, -16, east, 14))["street"]
    assert 0 < end[0] - start[0] < 0.01
