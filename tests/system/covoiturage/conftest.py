"""A cluster with a few trips along one road, and a client that speaks the standard."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import combinations
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest

PARIS = ZoneInfo("Europe/Paris")
SETTINGS = {
    "RIDEMATCH_API_KEY": "test-key",
    "RIDEMATCH_OPERATOR": "carpool.example.org",
    "RIDEMATCH_CURRENCY": "CHF",
    "RIDEMATCH_TIMEOUT_S": "60",
}


@pytest.fixture(scope="module")
def client(start_module_cluster):
    cluster = start_module_cluster(environment=SETTINGS)
    headers = {"Authorization": "Bearer test-key"}
    with httpx.Client(
        base_url=cluster.url, headers=headers, timeout=120, trust_env=False
    ) as client:
        yield client


@pytest.fixture(scope="module")
def scene(client, region):
    """Trips from `start` to `end`, on the last Monday before next year's clocks go forward."""
    places = region.random_places(8, seed=3)
    start, end = max(combinations(places, 2), key=lambda ends: region.route(*ends).duration_s)
    ride_s = region.route(start, end).duration_s
    aside = min(
        (place for place in places if region.route(start, end, [place]).duration_s > ride_s + 60),
        key=lambda place: region.route(place, start).duration_s,
    )
    march_end = date(datetime.now(UTC).year + 1, 3, 31)
    monday = march_end - timedelta(days=(march_end.weekday() + 1) % 7 + 6)
    eight = datetime.combine(monday, time(8), PARIS)

    ends = {"origin": start.model_dump(), "destination": end.model_dump()}
    timed = {**ends, "departure": eight.isoformat()}
    person = {"alias": "Zoé", "user_id": 7, "web_url": "https://example.org/7", "phone": "private"}
    weekly = {"weekdays": ["mon", "wed"], "timezone": "Europe/Paris"}
    offers = [
        {"id": "once", **timed, "cost_per_hour": 10, "data": person}
        | {"attributes": {"smoking": False, "luggageSize": 9, "gender": "female"}},
        {"id": "weekly", **timed, "repeat": weekly},
        {"id": "later", **ends, "departure": (eight + timedelta(hours=3)).isoformat()},
        {"id": "longer", **ends, "destination": aside.model_dump(), "cost_per_hour": 0},
    ]
    requests = [{"id": "dated", **timed, "seats": 2, "data": person}, {"id": "any-day", **ends}]
    client.post("/v1/offers", json=offers).raise_for_status()
    client.post("/v1/requests", json=requests).raise_for_status()
    where = {
        "departureLat": start.lat,
        "departureLng": start.lon,
        "arrivalLat": end.lat,
        "arrivalLng": end.lon,
    }
    return SimpleNamespace(
        eight=eight,
        ride_s=ride_s,
        longer_detour_s=region.route(start, aside, [end]).duration_s
        - region.route(start, aside).duration_s,
        journey={**where, "departureDate": int(eight.timestamp())},
        regular={
            **where,
            "departureTimeOfDay": "08:00:00",
            "minDepartureDate": int((eight - timedelta(hours=8)).timestamp()),
            "maxDepartureDate": int((eight + timedelta(days=10)).timestamp()),
        },
    )
