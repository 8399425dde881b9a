"""The names to write on a view."""

import pytest

from ridematch import RoadMap
from ridematch.maps.drawing.captions import captions_in
from ridematch.maps.views import View
from tests.support.sample_map import DRAWING, SAMPLES


def test_a_wide_view_names_the_towns_and_a_close_one_its_streets_too(region):
    wide = captions_in(region.arrays, View.of(*region.bounds, 8))
    assert [caption["kind"] for caption in wide] == ["town"] * 9
    close = captions_in(region.arrays, View.of(49.998, 9.997, 50.002, 10.003, 16))
    names = [caption["name"] for caption in close]
    assert names[0] == "Middlecombe"
    assert "Market Street" in names
    assert "Elm Street" not in names


def test_a_street_is_given_with_its_line_and_an_old_map_has_no_names():
    old, new = (RoadMap.open(SAMPLES / f"layout-{layout}") for layout in (1, 4))
    view = View.of(*new.bounds, 17)
    lines = {caption["name"]: caption["lines"] for caption in captions_in(new.arrays, view)}
    assert lines["Mill Lane"] == [
        [[round(DRAWING[n].lon, 6), round(DRAWING[n].lat, 6)] for n in "be"]
    ]
    assert captions_in(old.arrays, view) == []


def test_a_wide_view_is_no_finer_than_a_screen_whatever_its_zoom():
    assert View.of(45, 5, 55, 15, 22).pixel == pytest.approx(1e8 / 8_192)
