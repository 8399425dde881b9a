"""The page, used as a person would."""

import re
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from ridematch_gateway.http.page.routes import _tile_source

ON_SCREEN = """async (place) => {
    const { map, toLatLng } = await import("./page/static/map.js");
    return map.latLngToContainerPoint(toLatLng(place));
}"""
HAS_ROADS = """() => {
    const canvas = document.querySelector("#map canvas");
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return pixels.data.some(Boolean);
}"""


def type_places(page, *places):
    for field, place in zip(("#origin", "#destination"), places, strict=True):
        page.fill(field, "{lat}, {lon}".format(**place))
        page.press(field, "Tab")


def press(page, name):
    page.get_by_role("button", name=name).click()


def test_a_rider_clicks_two_places_chooses_an_offer_books_it_and_cancels(open_page, api, scene):
    page = open_page()
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate(HAS_ROADS)
    expect(page.get_by_role("link", name="OpenStreetMap")).to_be_visible()
    for place in (scene.pickup, scene.dropoff):
        point = page.evaluate(ON_SCREEN, place)
        page.click("#map", position={"x": point["x"], "y": point["y"]})
    expect(page.locator(".match .name")).to_have_text([scene.name])

    tomorrow = datetime.now(UTC) + timedelta(days=1)
    page.fill("#departure", f"{tomorrow:%Y-%m-%d}T08:00")
    page.click(".match")
    expect(page.locator(".choice")).to_contain_text(re.compile(r"Detour.*Pickup0?8:00.*price€\d"))
    expect(page.locator("path.route.direct, path.route.shared")).to_have_count(2)

    def bookings():
        return api.get("/v1/offers/passing%2F1%3F%23").json()["bookings"]

    press(page, "Book a seat")
    expect(page.get_by_text("Your seat is booked")).to_be_visible()
    expect(page.locator(".match")).to_contain_text("0 seats")
    [booking] = bookings()
    assert booking["request"]["departure"] == f"{tomorrow:%Y-%m-%d}T08:00:00Z"
    press(page, "Cancel the booking")
    expect(page.get_by_text("The booking is cancelled")).to_be_visible()
    assert bookings() == []
    assert (page.title(), page.locator("main img").count()) == ("ridematch", 0)


def test_the_slider_the_radius_search_and_a_dragged_pin_change_the_answer(open_page, scene):
    page = open_page()
    type_places(page, scene.pickup, scene.dropoff)
    expect(page.locator(".match")).to_have_count(1)
    page.press("#epsilon", "End")
    expect(page.locator(".match .name")).to_have_text([scene.name, "nearby"])
    page.check("#compare")
    expect(page.locator("#radius")).to_contain_text("A radius search would pick nearby")
    expect(page.locator("path.route.radius")).to_have_count(1)

    page.uncheck("#compare")
    before = page.input_value("#origin")
    page.hover(".pin.origin")
    page.mouse.down()
    box = page.locator(".pin.origin").bounding_box()
    with page.expect_request("**/v1/matches"):
        page.mouse.move(box["x"] + 25, box["y"] + 25, steps=3)
        page.mouse.up()
    expect(page.locator("#origin")).not_to_have_value(before)


def test_a_posted_offer_is_found_and_a_seat_that_is_gone_is_explained(open_page, api, scene):
    page = open_page()
    page.get_by_label("Offer a ride").check()
    type_places(page, scene.dropoff, scene.pickup)
    page.get_by_label("Driver's name").fill("Inês")
    press(page, "Post this offer")
    expect(page.get_by_text("Your offer is posted")).to_be_visible()
    posted = re.search(r"offer-\w+", page.inner_text("#state"))[0]

    page.get_by_label("Find a ride").check()
    press(page, "Inês")
    expect(page.get_by_role("button", name="Book a seat")).to_be_visible()
    api.delete(f"/v1/offers/{posted}").raise_for_status()
    press(page, "Book a seat")
    expect(page.get_by_role("alert")).to_contain_text(posted)


def test_the_key_is_asked_for_and_the_keyboard_alone_works_at_phone_width(open_page, scene):
    page = open_page(key=None, width=360, height=700)
    for key, then in (("wrong", "#key-refused"), ("test-key", ".light.up")):
        expect(page.locator("#key")).to_be_focused()
        page.keyboard.type(f"{key}\n")
        expect(page.locator(then)).to_be_visible()
    page.press("#shards summary", "Enter")
    expect(page.locator("#shards-rows tr")).to_contain_text(["serving", "serving"])
    page.press("#shards summary", "Enter")

    page.press("#map", "Enter")
    expect(page.locator("#origin")).not_to_be_empty()
    before = page.input_value("#origin")
    page.press(".pin-holder", "ArrowUp")
    expect(page.locator("#origin")).not_to_have_value(before)

    type_places(page, scene.pickup, scene.dropoff)
    expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")
    page.press(".match", "Enter")
    expect(page.get_by_role("button", name="Book a seat")).to_be_in_viewport()
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Book a seat")).to_be_focused()
    assert page.evaluate(
        "[...document.querySelectorAll('html, main')].map(e => e.scrollWidth)"
    ) == [
        360,
        360,
    ]


def test_waiting_failing_and_finding_nothing_are_each_told(open_page, scene):
    page = open_page()
    type_places(page, {"lat": "north", "lon": ""}, scene.dropoff)
    expect(page.get_by_role("alert")).to_contain_text("Write latitude and longitude")
    type_places(page, {"lat": -80, "lon": 0}, scene.dropoff)
    expect(page.get_by_role("alert")).to_contain_text("Place A: the nearest road is")

    page.route("**/v1/matches", lambda route: route.abort())
    type_places(page, scene.pickup, scene.dropoff)
    expect(page.get_by_role("alert")).to_contain_text("The gateway does not answer")
    page.route("**/v1/matches", lambda route: None)
    press(page, "Try again")
    expect(page.get_by_text("Searching…")).to_be_visible()
    page.unroute_all(behavior="ignoreErrors")

    page.press("#epsilon", "Home")
    press(page, "Swap the two places")
    expect(page.get_by_text("No offer fits")).to_be_visible()
    press(page, "Clear the two places")
    press(page, "Show an example")
    expect(page.locator(".pin")).to_have_count(2)


def test_the_pages_own_routes_need_the_key_and_refuse_bad_input(api):
    view = {"south": 0, "west": 0, "north": 1, "east": 1, "zoom": 10}
    with httpx.Client(base_url=api.base_url, trust_env=False, timeout=120) as stranger:
        assert stranger.get("/page/roads", params=view).status_code == 401
        assert stranger.post("/page/nearest", json={}).status_code == 401
        assert "test-key" not in stranger.get("/page/settings").raise_for_status().text
    assert api.get("/page/roads", params=view).json()["type"] == "FeatureCollection"
    assert api.get("/page/roads", params=view | {"west": "nan"}).json()["field"] == "west"
    assert api.post("/page/nearest", json={}).json()["field"] == "origin"
    assert api.get("/page/leaflet/%2e%2e/__init__.py").status_code == 404


@pytest.mark.parametrize(
    ("tile_url", "source"),
    [
        (None, ""),
        ("/tiles/{z}/{x}/{y}.png", ""),
        ("http://tiles.example.org:8080/{z}/{x}/{y}.png?key=1", "http://tiles.example.org:8080"),
        ("https://{s}.tiles.example.org/{z}/{x}/{y}.png", "https://*.tiles.example.org"),
    ],
)
def test_only_the_host_of_the_tiles_may_be_loaded_from(tile_url, source):
    assert _tile_source(tile_url) == source
