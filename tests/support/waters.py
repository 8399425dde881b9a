"""Asking a map whether it draws water at a place."""

from itertools import pairwise

from ridematch.maps.drawing.water import water_in
from ridematch.maps.views import View


def is_within(rings, x, y):
    crossings = (
        (start[1] > y) != (end[1] > y)
        and x < start[0] + (y - start[1]) * (end[0] - start[0]) / (end[1] - start[1])
        for ring in rings
        for start, end in pairwise(ring)
    )
    return sum(crossings) % 2 == 1


def shapes_around(roads, place, degrees=0.1):
    lat, lon = place.lat, place.lon
    view = View.of(lat - degrees, lon - degrees, lat + degrees, lon + degrees, 16)
    return water_in(roads.arrays, view)


def is_wet(roads, place, degrees=0.1):
    areas = [s["lines"] for s in shapes_around(roads, place, degrees) if s["kind"] == "area"]
    return any(
        is_within(rings, place.lon + turn, place.lat) for rings in areas for turn in (-360, 0, 360)
    )
