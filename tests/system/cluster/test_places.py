"""`GET /v1/places`."""

import pytest


def test_a_street_is_found_in_its_town_and_its_point_is_named(http):
    found = http.ok("GET", "/v1/places", q="market stret, eastwick", limit=1)["places"]
    [(name, kind, place, town)] = [place.values() for place in found]
    assert (name, kind, town) == ("Market Street", "street", "Eastwick")
    assert http.ok("GET", "/v1/places", **place)["places"] == found


@pytest.mark.parametrize(
    "query", ["", "lat=50", "q=a&lat=50&lon=10", "lat=nan&lon=10", "lat=91&lon=0", "q=a&limit=0"]
)
def test_a_search_needs_either_words_or_a_sound_point(http, query):
    assert http.get(f"/v1/places?{query}").status_code == 422


def test_the_job_finds_what_the_route_does_and_names_a_bad_argument(http, jobs):
    assert jobs.ok("places", "market") == http.ok("GET", "/v1/places", q="market")
    assert len(jobs.ok("places", q="market", limit=1)["places"]) == 1
    assert jobs.refused("places", 7).startswith("invalid_input: q:")
    assert jobs.refused("places", "market", 0).startswith("invalid_input: limit:")
