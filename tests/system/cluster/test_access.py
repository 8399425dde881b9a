"""What each key may call, and HEAD."""

import re

from tests.support.callers import SEARCH_KEY, Http

SEARCHES = {"POST /v1/matches", "POST /v1/matches/batch", "POST /v1/journeys", "GET /v1/places"}


def test_the_search_key_can_search_and_do_nothing_else(cluster, http, trip):
    http.ok("PUT", "/v1/offers/x", trip)
    paths = http.get("/openapi.json").json()["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    guarded = [
        route for route in routes if " /v1/" in route or route.endswith(("journeys", "trips"))
    ]
    guarded += "HEAD /v1/offers", "GET /page/roads", "POST /page/nearest"
    with Http(cluster.url, SEARCH_KEY) as partner:
        statuses = {
            route: partner.request(*re.sub(r"{\w+}", "x", route).split(), json=trip).status_code
            for route in guarded
        }
        assert partner.matched(trip) == ["x"]
        assert partner.refused(403, "DELETE", "/v1/offers/x")["code"] == "forbidden"
    allowed = {route for route, status in statuses.items() if status not in (401, 403)}
    assert {route for route in allowed if "/covoiturage/" not in route} == SEARCHES
    assert len(allowed) == len(SEARCHES) + 4
    assert http.matched(trip) == ["x"]


def test_head_is_answered_wherever_get_is(http):
    for path in "/healthz", "/readyz", "/metrics", "/covoiturage/status", "/", "/v1/offers":
        response = http.head(path)
        assert (response.status_code, response.content) == (200, b""), path
    assert http.head("/healthz").headers["content-length"] == str(len(http.get("/healthz").content))
    assert [http.head(path).status_code for path in ("/v1/offers/x", "/v1/matches")] == [404, 405]
