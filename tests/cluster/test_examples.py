import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_example_service_is_told_of_a_fit_and_books_it(cluster, http, trip):
    places = [f"{place['lat']},{place['lon']}" for place in trip.values()]
    command = [sys.executable, ROOT / "examples/carpool_service.py", cluster.redis_url, *places]
    printed = subprocess.check_output(command, text=True)
    assert "fits, with a detour of 0.0 s" in printed
    assert "bookings cancelled: 1" in printed
    assert http.ok("GET", "/v1/offers")["offers"] == []


def test_the_snippet_in_the_manual_finds_its_offer(cluster, http, trip, monkeypatch, capsys):
    snippet = re.findall(r"```python\n(.*?)```", (ROOT / "docs/jobs.md").read_text(), re.DOTALL)[0]
    places = iter(trip.values())
    monkeypatch.setenv("REDIS_URL", cluster.redis_url)
    exec(re.sub(r'\{"lat".*?\}', lambda _: str(next(places)), snippet), {})
    assert capsys.readouterr().out == "a1 0.0\n"


def test_the_manual_has_every_route(http):
    manual = (ROOT / "docs/http.md").read_text()
    routes = [url for url in http.ok("GET", "/openapi.json")["paths"] if "covoiturage" not in url]
    assert [url for url in routes if f"{url}`" not in manual] == []
