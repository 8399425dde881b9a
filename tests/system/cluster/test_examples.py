import re
import subprocess
import sys

from tests.support.paths import ROOT


def test_the_example_service_is_told_of_a_fit_and_books_it(cluster, http, trip):
    places = [f"{place['lat']},{place['lon']}" for place in trip.values()]
    command = [sys.executable, ROOT / "examples/carpool_service.py", cluster.redis_url, *places]
    printed = subprocess.check_output(command, text=True)
    assert "fits, with a detour of 0.0 s" in printed
    assert "bookings cancelled: 1" in printed
    assert http.ok("GET", "/v1/offers")["offers"] == []


def test_the_snippet_in_the_manual_finds_its_offer(cluster, http, monkeypatch, capsys):
    snippet = re.findall(r"```python\n(.*?)```", (ROOT / "docs/jobs.md").read_text(), re.DOTALL)[0]
    monkeypatch.setenv("REDIS_URL", cluster.redis_url)
    exec(snippet, {})
    assert capsys.readouterr().out == "a1 0.0\n"


def test_the_manual_has_every_route(http):
    manual = (ROOT / "docs/http.md").read_text()
    routes = [url for url in http.ok("GET", "/openapi.json")["paths"] if "covoiturage" not in url]
    assert [url for url in routes if f"{url}`" not in manual] == []


def test_the_example_bodies_of_the_openapi_document_are_taken_and_find_a_ride(http):
    bodies = {
        (method.upper(), url): route["requestBody"]["content"]["application/json"]
        for url, methods in http.ok("GET", "/openapi.json")["paths"].items()
        for method, route in methods.items()
        if "requestBody" in route
    }
    # Records and prepared batches are what an earlier call gave, so no example of them would hold.
    for (method, url), body in bodies.items():
        if "backup" not in url and "prepared" not in url:
            http.clear()
            http.ok("PUT", "/v1/offers/d1", example(bodies["PUT", "/v1/offers/{id}"]))
            own_id = "d1" if url.startswith("/v1/offers") else "r1"
            answer = http.ok(method, url.format(id=own_id, booking_id="b1"), example(body))
            for result in answer if isinstance(answer, list) else [answer]:
                assert all(result.get(found, True) for found in ("matches", "journeys", "fits"))
                assert not result.get("refused"), url


def example(body):
    [only] = body["examples"].values()
    return only["value"]
