"""Record a release: `python -m tests.system.release.record`, in a checkout of its commit.

It writes the surface, and then has a real cluster store a little of everything. Kept are Redis's
contents, a backup, and what the cluster showed of them. A recording is never written again.
"""

import base64
import json
import os
import signal
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta

from redis import Redis

from ridematch import RoadMap
from ridematch.routing.stored_arrays import LAYOUT
from ridematch_cli.local import LocalCluster
from tests.support.callers import Http, wait_until
from tests.support.sample_map import DRAWING, SAMPLES
from tests.system.release.recordings import FOLDER, events_in
from tests.system.release.surface import surface

_MAP = f"layout-{LAYOUT}"
_SOURCES = "shared", "services", "cli"
_PASSING_KEYS = b"workers", b"lease", b"jobs", b"replies"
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


def _leave_drivers_waiting(http):
    """A cancellation leaves a car too early for its next rider: an empty one, and one not."""
    roads = RoadMap.open(SAMPLES / _MAP)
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
    http.ok("PUT", f"{offer}?from_day={_later(14).date()}", _COMMUTE | terms | {"closed": True})
    weekly = {"repeat": _COMMUTE["repeat"], "user": "rider", "exclude_users": ["driver"]}
    http.ok("PUT", "/v1/requests/weekly", _trip("af", _MONDAY, **weekly))


def _owe_events(http):
    """With no matcher to ask: a new offer, and a changed one that has told a rider before."""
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
    return {url: http.get(url).raise_for_status().json() for url in sorted(urls)}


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
    _write(folder / "surface.json", dict(sorted(surface(http).items())))
    http.ok("PUT", "/v1/requests/told", _trip("af", _later(4), requires={"smoking": [False]}))
    _book_a_repeating_offer(http)
    _leave_drivers_waiting(http)
    _book_an_offer_with_no_time(http)
    _use_the_terms(http)
    wait_until(lambda: not redis.exists(_OWED))

    [matcher] = (pid for name, pid in cluster.pids().items() if name.startswith("matcher"))
    os.kill(matcher, signal.SIGSTOP)
    try:
        _owe_events(http)
        _write(folder / "redis.json", list(_commands(redis)))
        sent = len(events_in(redis))
    finally:
        os.kill(matcher, signal.SIGCONT)
    wait_until(lambda: not redis.exists(_OWED))

    export = [sys.executable, "-m", "ridematch_cli", "export", "--url", cluster.url]
    (folder / "backup.jsonl").write_bytes(subprocess.check_output(export))
    events, rider = events_in(redis), _trip("df", _later(3), epsilon=2)
    shown = {
        "map": _MAP,
        "urls": _shown(http),
        "events_sent": events[:sent],
        "events_owed": events[sent:],
        "search": {"request": rider, "result": http.ok("POST", "/v1/matches", rider)},
    }
    _write(folder / "shown.json", shown)


def main():
    if subprocess.check_output(["git", "status", "--porcelain", *_SOURCES]):
        sys.exit("the source has changes that are not committed, so it is no release")
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], text=True).strip()
    (FOLDER / commit).mkdir(parents=True)
    with (
        tempfile.TemporaryDirectory() as data,
        LocalCluster(SAMPLES / _MAP, data) as cluster,
        Http(cluster.url, key=None) as http,
        Redis.from_url(cluster.redis_url) as redis,
    ):
        _record(cluster, http, redis, FOLDER / commit)


if __name__ == "__main__":
    main()
