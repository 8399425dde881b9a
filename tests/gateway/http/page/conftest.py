"""The page of a real cluster, in headless Chromium."""

import os
import shutil
from itertools import combinations
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

KEY = "test-key"
WAIT_MS = 60_000
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if chromium is None:
        pytest.skip("no chromium on the PATH: install it, or name it in CHROMIUM")
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def api(start_module_cluster):
    settings = {"RIDEMATCH_API_KEY": KEY, "RIDEMATCH_TIMEOUT_S": "60"}
    cluster = start_module_cluster(shards=2, environment=settings)
    headers = {"Authorization": f"Bearer {KEY}"}
    with httpx.Client(base_url=cluster.url, headers=headers, timeout=120, trust_env=False) as api:
        yield api


@pytest.fixture(scope="module")
def scene(api, region):
    """A ride, a driver who passes along it, and one who starts there but goes the other way."""
    places = region.random_places(8, seed=3)
    start, end = max(combinations(places, 2), key=lambda ends: region.route(*ends).duration_s)
    line = region.route(start, end).geometry.coordinates

    def along(share):
        lon, lat = line[round(share * (len(line) - 1))]
        return {"lat": round(lat, 5), "lon": round(lon, 5)}

    name = '<img src="x" onerror="document.title=1"> & Zoé'
    passing = {"origin": along(0), "destination": along(1), "cost_per_hour": 12, "seats": 1}
    offers = [
        {"id": "passing/1?#", **passing, "data": {"alias": name}},
        {"id": "nearby", "origin": along(0.4), "destination": along(0.3)},
    ]
    api.post("/v1/offers", json=offers).raise_for_status()
    return SimpleNamespace(pickup=along(0.4), dropoff=along(0.6), name=name)


@pytest.fixture
def open_page(browser, api, scene):
    """Opens the page. Afterwards, it must have thrown nothing and asked no other host."""
    contexts, faults = [], []
    url = str(api.base_url)

    def open_page(*, key=KEY, width=1280, height=800):
        viewport = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=viewport, locale="en-GB", timezone_id="UTC"))
        page = contexts[-1].new_page()
        page.set_default_timeout(WAIT_MS)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        if key:
            page.add_init_script(f"sessionStorage.setItem('ridematch-api-key', '{key}')")
        page.goto(url)
        expect(page.get_by_text("Where do you want to go?")).to_be_attached()
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
