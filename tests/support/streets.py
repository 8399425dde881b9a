"""A street to try single trips on. pyproject.toml loads the fixtures for every test."""

from types import SimpleNamespace

import pytest

from ridematch import Offer, Request
from ridematch_matcher import Matcher
from tests.support.drawing import Drawing

STREET = """
a---b---c---d---e---f
        |       |
        x       y
"""


@pytest.fixture(scope="session")
def street_map(draw_map):
    drawing = Drawing(STREET, step_m=150).way("abcdef").way("cx").way("ey")
    return draw_map(drawing), drawing


@pytest.fixture
def street(street_map):
    """A matcher on the street, and trips written as the letters of their places."""
    roads, places = street_map

    def offer(letters, id="car", **fields):
        first, *via, last = (places[letter] for letter in letters)
        return Offer(id=id, origin=first, via=via, destination=last, **fields)

    def request(letters, **fields):
        return Request(origin=places[letters[0]], destination=places[letters[1]], **fields)

    def seconds(letters):
        first, *via, last = (places[letter] for letter in letters)
        return roads.route(first, last, via).duration_s

    return SimpleNamespace(
        roads=roads, matcher=Matcher(roads), offer=offer, request=request, seconds=seconds
    )
