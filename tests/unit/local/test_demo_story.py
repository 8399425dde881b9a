"""The figures in the demo's story."""

import pytest

from ridematch import Place, Route
from ridematch_cli.demo.far_pickup import gap_m


@pytest.mark.parametrize("west", [10, 179.5])
def test_the_gap_is_to_the_routes_line_and_not_to_its_corners(west):
    line = {"coordinates": [(west, 0), ((west + 181) % 360 - 180, 0)]}
    route = Route(duration_s=1, distance_m=1, geometry=line)
    assert gap_m(Place(lat=0.01, lon=west + 0.4), route) == pytest.approx(1_112, abs=1)
