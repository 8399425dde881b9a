"""The page of a real cluster, in headless Chromium."""

import os
import shutil
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from ridematch_preprocess import preprocess
from tests.support.page_town import DRAWING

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
def api(start_module_cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    preprocess(DRAWING.write(folder / "town.osm"), folder / "storage")
    settings = {"RIDEMATCH_API_KEY": KEY, "RIDEMATCH_TIMEOUT_S": "60"}
    settings["RIDEMATCH_SEARCH_KEY"] = "search-key"
    cluster = start_module_cluster(folder / "storage", shards=2, environment=settings)
    headers = {"Authorization": f"Bearer {KEY}"}
    with httpx.Client(base_url=cluster.url, headers=headers, timeout=120, trust_env=False) as api:
        yield api


@pytest.fixture
def open_page(browser, api):
    """Opens the page on an empty cluster.

    Afterwards it must have thrown nothing, asked no other host, and made no element of any text.
    """
    pages, faults = [], []
    url = str(api.base_url)

    def open_page(query="", *, key=KEY, width=1200, height=700):
        viewport = {"width": width, "height": height}
        context = browser.new_context(viewport=viewport, locale="en-GB", timezone_id="Asia/Tokyo")
        pages.append(page := context.new_page())
        page.set_default_timeout(WAIT_MS)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        page.on("request", lambda asked: asked.url.endswith("/x") and faults.append("an <img>"))
        if key:
            page.add_init_script(f"sessionStorage.setItem('ridematch-api-key', '{key}')")
        page.goto(f"{url}?{query}")
        return page

    yield open_page
    for page in pages:
        page.context.close()
    for kind in ("offers", "requests"):
        for trip in api.get(f"/v1/{kind}").json()[kind]:
            api.delete(f"/v1/{kind}/{quote(trip['id'], safe='')}").raise_for_status()
    assert faults == []
