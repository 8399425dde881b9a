"""Record what a release stores: `python -m tests.system.release.record`, at the release's commit.

A real cluster stores a little of everything. Its map, its Redis, a backup and its answers are kept
in `tests/samples/releases/`, and are never written again. It needs `faketime` on the PATH.
"""

import base64
import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

import httpx
from redis import Redis

from ridematch import RoadMap
from ridematch_cli.local import LocalCluster
from ridematch_cli.local.ports import free_port
from ridematch_preprocess import preprocess
from tests.support.callers import Http, wait_until
from tests.support.recordings import FOLDER, events_in
from tests.support.sample_map import DRAWING, SAMPLES, TRAFFIC

_SOURCES = "shared", "services", "cli"
_PASSING_KEYS = b"workers", b"lease", b"takers", b"fence", b"jobs", b"replies"
_OWED = "ridematch:unannounced"
# A Monday. Berlin's clocks go forward on the Sunday after it.
_MONDAY = datetime.fromisoformat("2090-03-20T08:00+01:00")


def _trip(letters, leaves=None, **fields):
    origin, *via, destination = (DRAWING[letter].model_dump() for letter in letters)
    fields |= {"via": via} if via else {}
    fields |= {"departure": leaves.isoformat()} if leaves else {}
    return {"origin": origin, "destination": destination, **fields}


def _later(days=0, seconds=0):
    return _MONDAY + timedelta(days, seconds)


_COMMUTE = _trip(
    "af",
    _MONDAY,
    flex_s=300,
    repeat={
        "weekdays": ["mon", "tue", "wed", "thu", "fri"],
        "timezone": "Europe/Berlin",
        "until": "2090-04-28",
        "skip": ["2090-03-22"],
    },
    cost_per_hour=12,
    max_detour_s=600,
    attributes={"smoking": False},
    data={"car": "Škoda"},
)


def _book_a_repeating_offer(http):
    """Two riders on one day, one after the clocks have changed, and one who cancelled."""
    http.ok("PUT", "/v1/offers/commute", _COMMUTE)
    riders = {
        "first": _trip("bc", _later(1, 120), flex_s=180, epsilon=None),
        "gone": _trip("df", _later(1), epsilon=None),
        "second": _trip("de", _later(1), seats=2, epsilon=None, requires={"smoking": [False]}),
        "summer": _trip("df", _later(7, -3_500), flex_s=600, epsilon=None),
    }
    for name, rider in riders.items():
        http.ok("PUT", f"/v1/offers/commute/bookings/{name}", rider)
    http.ok("DELETE", "/v1/offers/commute/bookings/gone")


def _leave_drivers_waiting(http, roads):
    """A cancellation leaves a car too early for its next rider: an empty one, and one not."""
    round_about = roads.route(DRAWING["d"], DRAWING["e"], [DRAWING["a"], DRAWING["b"]]).duration_s
    for day, name in ((5, "waits"), (6, "waits-with-a-rider")):
        offer, leaves = f"/v1/offers/{name}", _later(day)
        http.ok("PUT", offer, _trip("df", leaves))
        if name != "waits":
            http.ok("PUT", f"{offer}/bookings/aboard", _trip("df", leaves, max_delay_s=600))
        http.ok("PUT", f"{offer}/bookings/aside", _trip("ab", epsilon=None))
        http.ok("PUT", f"{offer}/bookings/exact", _trip("ef", _later(day, round_about), flex_s=0))
        http.ok("DELETE", f"{offer}/bookings/aside")


def _book_an_offer_with_no_time(http):
    http.ok("PUT", "/v1/offers/any-time", _trip("abf", seats=2))
    http.ok("PUT", "/v1/offers/any-time/bookings/untimed", _trip("ab"))
    http.ok("PUT", "/v1/offers/any-time/bookings/timed", _trip("bf", _later(12)))


def _use_the_terms(http):
    """Users, a confirmed hold, an edit that waits for its day, and a weekly rider."""
    offer, terms = "/v1/offers/terms", {"user": "driver", "stop_s": 20, "pricing": "shared"}
    http.ok("PUT", offer, _COMMUTE | terms)
    rider = _trip("df", user="rider", epsilon=None, arrive_by=_later(0, 900).isoformat())
    http.ok("PUT", f"{offer}/bookings/confirmed", rider | {"hold_s": 60, "shift_s": 30})
    http.ok("POST", f"{offer}/bookings/confirmed/confirm")
    http.ok("PUT", offer, _COMMUTE | terms | {"closed": True}, from_day=str(_later(14).date()))
    weekly = {"repeat": _COMMUTE["repeat"], "user": "rider", "exclude_users": ["driver"]}
    http.ok("PUT", "/v1/requests/weekly", _trip("af", _MONDAY, **weekly))


def _book_journeys(http):
    """Two journeys with a change of cars. The second loses a ride, and so is broken."""
    for day, name in ((20, "whole"), (21, "broken"), (22, None)):
        leaves = _later(day) + timedelta(hours=11)  # In the evening's traffic.
        rides = [f"first-{day}", f"second-{day}"]
        for ride, letters, minutes in zip(rides, ("ad", "df"), (0, 8), strict=True):
            offer = _trip(letters, leaves + timedelta(minutes=minutes), max_detour_s=20)
            http.ok("PUT", f"/v1/offers/{ride}", offer)
        if name:
            rider = _trip("af", leaves, user="changer", max_delay_s=600)
            http.ok("PUT", f"/v1/journeys/{name}", {"request": rider, "rides": rides})
    http.ok("DELETE", "/v1/offers/second-21")


def _use_meeting_points(http):
    """One rider walks, one names a place of their own, and a standing request does both."""
    http.ok("PUT", "/v1/offers/passing", _trip("df", _later(27)))
    walking = {"max_walk_s": 600}
    station = {"place": DRAWING["d"].model_dump(), "reach_s": 90, "name": "Gare"}
    listing = {"pickups": [station], "max_delay_s": 600}
    http.ok("PUT", "/v1/offers/passing/bookings/walks", _trip("af", _later(27), **walking))
    http.ok("PUT", "/v1/offers/passing/bookings/lists", _trip("bf", _later(27), **listing))
    http.ok("PUT", "/v1/requests/meeting", _trip("bf", _later(34), **walking, **listing))


def _let_a_hold_lapse(http):
    url = "/v1/offers/any-time/bookings/lapsed"
    http.ok("PUT", url, _trip("ab", hold_s=0.5))
    wait_until(lambda: http.get(url).status_code == 404)


def _drive(http):
    """At 08:00 on the Monday: a hold, a late car, and a taxi with one ride over and one to come."""
    http.ok("PUT", "/v1/offers/late", _trip("df", _later(0, 30), flex_s=0))
    http.ok("PUT", "/v1/offers/late/bookings/waiting", _trip("df", user="rider"))
    position = {"place": DRAWING["c"].model_dump(), "stops_done": 1}
    http.ok("PUT", "/v1/offers/late/position", position)

    duty = {"departure": _MONDAY.isoformat(), "until": _later(0, 14 * 3_600).isoformat()}
    for name in ("taxi", "idle-taxi"):
        taxi = {"origin": DRAWING["a"].model_dump(), "stop_s": 30, "cost_per_hour": 30}
        http.ok("PUT", f"/v1/offers/{name}", taxi | duty)
    riders = {
        "over": _trip("bc", _later(0, 120)),
        "evening": _trip("df", _later(0, 11 * 3_600), seats=2),
        "held": _trip("ef", _later(0, 12 * 3_600), hold_s=3_600),
    }
    for name, rider in riders.items():
        http.ok("PUT", f"/v1/offers/taxi/bookings/{name}", rider | {"epsilon": None})
    position = {"place": DRAWING["f"].model_dump(), "stops_done": 3}
    http.ok("PUT", "/v1/offers/taxi/position", position)


@contextmanager
def _gateway_on_the_monday(cluster):
    """A further gateway, whose clock is set to the trips' day. Only then does it take positions."""
    port, clock = free_port(), _MONDAY.isoformat()
    settings = {"RIDEMATCH_MAP": cluster.storage, "RIDEMATCH_REDIS_URL": cluster.redis_url}
    command = [sys.executable, "-m", "ridematch_cli", "gateway", f"--port={port}"]

    def is_up():
        with suppress(httpx.TransportError):
            return http.get("/healthz").is_success

    with (
        subprocess.Popen(
            ["faketime", clock, *command],
            env=os.environ | settings,
            start_new_session=True,
        ) as gateway,
        Http(f"http://127.0.0.1:{port}", key=None) as http,
    ):
        try:
            wait_until(is_up)
            yield http
        finally:
            os.killpg(gateway.pid, signal.SIGTERM)


def _owe_events(http):
    """With no matcher to ask: a new offer, a changed one that has told a rider, a freed seat."""
    http.ok("DELETE", "/v1/offers/full/bookings/leaves")
    http.ok("PUT", "/v1/requests/owed", _trip("af", _later(3), data={"seat": "front"}))
    http.ok("PUT", "/v1/requests/any-day", _trip("ac", epsilon=0.1))
    http.ok("PUT", "/v1/offers/commute", _COMMUTE | {"seats": 4})
    http.ok("PUT", "/v1/offers/new", _trip("acf", _later(3, 60), cost_per_hour=9.5))


def _shown(http):
    """What each stored trip and booking looks like to a caller, by its URL."""
    urls = [f"/v1/requests/{trip['id']}" for trip in http.ok("GET", "/v1/requests")["requests"]]
    for trip in http.ok("GET", "/v1/offers")["offers"]:
        urls.append(offer := f"/v1/offers/{trip['id']}")
        bookings = http.ok("GET", offer)["bookings"]
        urls += [f"{offer}/bookings/{booking['id']}" for booking in bookings]
        urls += {f"{offer}?day={booking['day']}" for booking in bookings if booking["day"]}
        urls += {f"/v1/journeys/{b['journey_id']}" for b in bookings if b["journey_id"]}
    urls += ["/v1/places?q=High+Street+7", "/v1/users/changer"]
    shown = {url: http.get(url).raise_for_status().json() for url in sorted(urls)}
    del shown["/v1/users/changer"]["events"]  # A backup has none.
    return shown


def _searches(http):
    """Searches of every kind, each as its URL, its body and its answer."""
    evening = _later(0, 13 * 3_600)
    asked = [
        ("/v1/matches", _trip("df", evening, epsilon=None)),
        ("/v1/matches", _trip("af", _later(27), max_walk_s=600)),
        ("/v1/matches", _trip("df", _later(15, -3_600), epsilon=None)),
        ("/v1/journeys", _trip("af", _later(22, 11 * 3_600), max_delay_s=600)),
        ("/v1/offers/taxi/quote", _trip("bf", evening, epsilon=None)),
    ]
    return [[url, body, http.ok("POST", url, body)] for url, body in asked]


def _commands(redis):
    """The commands that make the lasting keys again."""
    for key in sorted(redis.keys("ridematch:*")):
        if key.split(b":")[1] in _PASSING_KEYS:
            continue
        match redis.type(key):
            case b"string":
                yield ["SET", key, redis.get(key)]
            case b"set":
                yield ["SADD", key, *sorted(redis.smembers(key))]
            case b"hash":
                yield from (["HSET", key, *item] for item in sorted(redis.hgetall(key).items()))
            case b"zset":
                for member, score in redis.zrange(key, 0, -1, withscores=True):
                    yield ["ZADD", key, score, member]
            case b"stream":
                for entry, fields in redis.xrange(key):
                    yield ["XADD", key, entry, *(part for item in fields.items() for part in item)]
            case other:
                raise ValueError(f"{key} is a {other}")


def _as_text(part):
    try:
        return part.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(part).decode()}


def _write(path, value):
    """JSON with a line for each item, so that a reader can find one."""

    def text(value, depth):
        if depth and isinstance(value, dict):
            lines = (f"{json.dumps(key)}: {text(item, depth - 1)}" for key, item in value.items())
            return "{\n" + ",\n".join(lines) + "\n}"
        if depth and isinstance(value, list):
            return "[\n" + ",\n".join(text(item, depth - 1) for item in value) + "\n]"
        return json.dumps(value, ensure_ascii=False, default=_as_text)

    path.write_text(text(value, 2 if path.stem == "shown" else 1) + "\n", encoding="utf-8")


def _record(cluster, http, redis, folder):
    with _gateway_on_the_monday(cluster) as monday:
        _drive(monday)
    http.ok("PUT", "/v1/requests/told", _trip("af", _later(4), requires={"smoking": [False]}))
    _book_a_repeating_offer(http)
    _leave_drivers_waiting(http, RoadMap.open(cluster.storage))
    _book_an_offer_with_no_time(http)
    _let_a_hold_lapse(http)
    _use_the_terms(http)
    _book_journeys(http)
    _use_meeting_points(http)
    http.ok("PUT", "/v1/offers/full", _trip("af", _later(4), seats=1))
    http.ok("PUT", "/v1/offers/full/bookings/leaves", _trip("af", _later(4)))
    wait_until(lambda: not redis.exists(_OWED))

    [matcher] = (pid for name, pid in cluster.pids().items() if name.startswith("matcher"))
    os.kill(matcher, signal.SIGSTOP)
    try:
        _owe_events(http)
        _write(folder / "redis.json", list(_commands(redis)))
        sent = len(events_in(redis))
        streams = http.ok("GET", "/v1/events", limit=500)["events"]
    finally:
        os.kill(matcher, signal.SIGCONT)
    wait_until(lambda: not redis.exists(_OWED))

    export = [sys.executable, "-m", "ridematch_cli", "export", "--url", cluster.url]
    (folder / "backup.jsonl").write_bytes(subprocess.check_output(export))
    events, rider = events_in(redis), _trip("df", _later(3), epsilon=2)
    shown = {
        "map": os.path.relpath(cluster.storage, SAMPLES),
        "urls": _shown(http),
        "events_sent": events[:sent],
        "events_owed": events[sent:],
        "streams": streams,
        "searches": _searches(http),
        "search": {"request": rider, "result": http.ok("POST", "/v1/matches", rider)},
    }
    _write(folder / "shown.json", shown)


def _publish_map(scratch, storage):
    (traffic := scratch / "traffic.json").write_text(json.dumps(TRAFFIC))
    preprocess(DRAWING.write(scratch / "sample.osm"), storage, traffic=traffic)
    return storage


def main():
    if subprocess.check_output(["git", "status", "--porcelain", *_SOURCES]):
        sys.exit("the source has changes that are not committed, so it is no release")
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], text=True).strip()
    (folder := FOLDER / commit).mkdir(parents=True)
    with (
        tempfile.TemporaryDirectory() as data,
        LocalCluster(_publish_map(Path(data), folder / "map"), data) as cluster,
        Http(cluster.url, key=None) as http,
        Redis.from_url(cluster.redis_url) as redis,
    ):
        _record(cluster, http, redis, folder)


if __name__ == "__main__":
    main()
