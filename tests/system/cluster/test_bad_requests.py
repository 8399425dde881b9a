import json
import socket

import pytest

from tests.support.callers import KEY, Http


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        ({"origin": {"lat": float("nan"), "lon": 0}}, "origin.lat"),
        ({"origin": {"lat": 0, "lon": 181}}, "origin.lon"),
        ({"destination": {"lat": -60, "lon": 0}}, "destination"),
        ({"epsilon": -0.1}, "epsilon"),
        ({"epsilom": 1}, "epsilom"),
        ({"limit": 1_001}, "limit"),
        ({"limit": None}, "limit"),
        ({"seats": 0}, "seats"),
        ({"flex_s": -1}, "flex_s"),
        ({"departure": "2090-01-01T08:00"}, "departure"),
        ({"attributes": {"note": "x" * 257}}, "attributes.note"),
        ({"data": json.loads('{"a":' * 17 + "1" + "}" * 17)}, "data"),
    ],
)
def test_a_bad_request_names_its_field(http, trip, fault, field):
    problem = http.refused(422, "POST", "/v1/matches", content=json.dumps(trip | fault))
    assert problem["field"] == field
    assert problem["detail"].startswith(f"{field}: ")


def test_a_bad_offer_names_its_field_and_leaves_the_stored_one(http, trip):
    stored = http.ok("PUT", "/v1/offers/car", trip)
    repeat = {"weekdays": ["mon"], "timezone": "Europe/Atlantis"}
    for fault, field in [
        ({"id": "van"}, "id"),
        ({"via": [trip["origin"]] * 17}, "via"),
        ({"departure": "2090-01-01T08:00Z", "repeat": repeat}, "repeat.timezone"),
        ({"departure": "2001-01-01T08:00Z"}, "departure"),
    ]:
        assert http.refused(422, "PUT", "/v1/offers/car", trip | fault)["field"] == field
    assert http.ok("GET", "/v1/offers/car") == stored


@pytest.mark.parametrize(
    ("url", "field"),
    [
        ("/v1/offers/%FF", "id"),
        ("/v1/offers/" + "x" * 129, "id"),
        ("/v1/offers?limit=0", "limit"),
        ("/v1/offers?cursor=next", "cursor"),
        ("/v1/offers/a?day=monday", "day"),
        ("/v1/offers/a/matches?limit=1001", "limit"),
    ],
)
def test_a_bad_parameter_is_named(http, url, field):
    assert http.refused(422, "GET", url)["field"] == field


def test_an_unknown_parameter_is_refused_and_nothing_is_stored(http, trip):
    problem = http.refused(422, "POST", "/v1/offers?dryrun=true", [trip | {"id": "car"}])
    assert problem["field"] == "dryrun"
    assert http.matched(trip) == []


@pytest.mark.parametrize(
    "body", [b"", b"{", b"\xff", b'{"id": "\\ud800"}', b"[" * 100_000], ids=range(5)
)
def test_a_body_that_is_not_json_is_a_400(http, body):
    assert http.refused(400, "POST", "/v1/matches", content=body)["code"] == "invalid_json"


def test_what_is_past_a_limit_of_size_is_a_413(http, trip):
    chunk = b" " * 2**20
    http.refused(413, "POST", "/v1/offers", content=chunk * 9)
    http.refused(413, "POST", "/v1/offers", content=iter([chunk] * 9))
    http.refused(413, "POST", "/v1/offers", [{}] * 10_001)
    http.refused(413, "POST", "/v1/matches/batch", [trip] * 1_001)
    http.refused(413, "POST", "/v1/matches", {str(n): 0 for n in range(30_000)})


def test_headers_that_never_end_are_cut_off(http):
    with socket.create_connection((http.base_url.host, http.base_url.port), timeout=60) as caller:
        caller.sendall(b"GET /healthz HTTP/1.1\r\nX-Long: ".ljust(65_537, b"x"))
        assert caller.recv(1_000).startswith(b"HTTP/1.1 400")


def test_unknown_routes_and_methods_are_problems_too(http):
    assert http.refused(404, "GET", "/v1/nothing")["code"] == "not_found"
    assert http.refused(405, "PATCH", "/v1/offers/a")["code"] == "method_not_allowed"
    assert http.patch("/v1/offers/a").headers["allow"] == "DELETE, GET, HEAD, PUT"


def test_a_body_needs_no_content_type_unless_a_browser_sent_it(http, trip):
    assert http.post("/v1/matches", content=json.dumps(trip)).status_code == 200
    form = {"Origin": "https://elsewhere.invalid", "Content-Type": "text/plain"}
    http.refused(415, "POST", "/v1/matches", content=json.dumps(trip), headers=form)


@pytest.mark.parametrize("key", [None, "wrong", KEY + "x"])
def test_every_route_of_the_api_needs_the_key_and_probes_do_not(cluster, key):
    with Http(cluster.url, key) as stranger:
        routes = stranger.ok("GET", "/openapi.json")["paths"]
        guarded = [(m, url) for url in routes if url.startswith("/v1") for m in routes[url]]
        assert len(guarded) >= 20
        for method, url in guarded:
            assert stranger.refused(401, method, url)["code"] == "unauthorized"
        for url in ("/healthz", "/readyz", "/metrics", "/docs"):
            assert stranger.get(url).status_code == 200
