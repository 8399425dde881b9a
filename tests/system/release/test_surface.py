"""A program written against a release keeps working: nothing goes, and anything may be added."""

import pytest

import ridematch
from ridematch_matcher import Matcher
from tests.support.callers import Http
from tests.system.release.recordings import RELEASES, read
from tests.system.release.surface import breaks, library, surface

MATCH = "library > ridematch_matcher > Matcher > match"
SEATS = "library > ridematch > Offer > seats"


@pytest.fixture(scope="module")
def today(start_module_cluster):
    with Http(start_module_cluster().url, key=None) as http:
        return surface(http)


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_a_release_offered_is_still_there(release, today):
    assert breaks(read(release, "surface.json"), today) == []


def test_the_first_release_is_recorded_in_all_its_parts():
    parts = {name.partition(" > ")[0] for name in read("75bbe44", "surface.json")}
    assert parts == {"library", "commands", "settings", "jobs", "http", "metrics"}


@pytest.mark.parametrize(
    ("match", "expected"),
    [
        (lambda self, request: None, ["now: is gone"]),
        (lambda self, request, at=None: None, ["now: is gone"]),
        (lambda self, request, now=0: None, ["now: default was 'None', and is '0'"]),
        (lambda self, request, *, now=None: None, ["now: position was 1, and is None"]),
        (lambda self, request, k=1, now=None: None, ["now: position was 1, and is 2"]),
        (lambda self, request, /, now=None: None, ["request: by_name was True, and is None"]),
        (lambda self, request, now=None, *, user: None, ["user: is new, and required"]),
        (lambda self, request, now=None, user=None: None, []),
        (lambda self, request=None, now=None: None, []),
    ],
)
def test_the_guard_tells_which_changes_to_a_method_break_its_callers(monkeypatch, match, expected):
    before = library()
    monkeypatch.setattr(Matcher, "match", match)
    assert breaks(before, library()) == [f"{MATCH} > {fault}" for fault in expected]


def test_the_guard_misses_no_public_name_that_goes(monkeypatch):
    before = library()
    monkeypatch.setattr(ridematch, "__all__", [n for n in ridematch.__all__ if n != "Stop"])
    assert "library > ridematch > Stop: is gone" in breaks(before, library())


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        ({"maximum": 8}, True),
        ({"minimum": 2}, True),
        ({"maxLength": 5}, True),
        ({"types": ["string"]}, True),
        ({"choices": [1, 2]}, True),
        ({"required": True}, True),
        ({"maximum": 1_000}, False),
        ({"minimum": 0}, False),
        ({"types": ["integer", "null"]}, False),
    ],
)
def test_a_field_may_take_more_values_but_not_fewer(change, is_break):
    before = library()
    assert bool(breaks(before, before | {SEATS: before[SEATS] | change})) == is_break
