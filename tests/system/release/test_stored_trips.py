"""What a release stored opens whole in today's cluster, with the times that the release showed."""

import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple

import pytest
from redis import Redis

from tests.support.callers import Http, wait_until
from tests.support.redis_servers import running_redis
from tests.system.release.recordings import FOLDER, RELEASES, events_in, map_of, read, replay


class Opened(NamedTuple):
    shown: dict
    http: Http
    redis: Redis


@contextmanager
def opening(start_cluster, release, commands):
    """A cluster of two shards, started on a Redis that holds what the commands put there."""
    with running_redis() as url, Redis.from_url(url) as redis:
        replay(redis, commands)
        cluster = start_cluster(map_of(release), redis_url=url, shards=2)
        with Http(cluster.url, key=None) as http:
            yield Opened(read(release, "shown.json"), http, redis)
        cluster.stop()


@pytest.fixture(scope="module", params=RELEASES)
def from_redis(request, start_module_cluster):
    with opening(start_module_cluster, request.param, read(request.param, "redis.json")) as opened:
        yield opened


@pytest.fixture(scope="module", params=RELEASES)
def from_backup(request, start_module_cluster):
    with opening(start_module_cluster, request.param, []) as opened:
        backup, url = FOLDER / request.param / "backup.jsonl", str(opened.http.base_url)
        subprocess.run(
            [sys.executable, "-m", "ridematch_cli", "load", backup, "--url", url], check=True
        )
        yield opened


def as_then(today, then):
    """An answer without the fields that it has gained since."""
    if isinstance(today, dict) and isinstance(then, dict):
        return {name: as_then(today[name], then[name]) for name in today.keys() & then.keys()}
    if isinstance(today, list) and isinstance(then, list) and len(today) == len(then):
        return list(map(as_then, today, then))
    return today


def check_all_is_shown_as_it_was(shown, http):
    urls = {url: http.get(url).json() for url in shown["urls"]}
    assert as_then(urls, shown["urls"]) == shown["urls"]
    request, result = shown["search"]["request"], shown["search"]["result"]
    assert as_then(http.ok("POST", "/v1/matches", request), result) == result
    again = shown["urls"]["/v1/offers/commute/bookings/first"]["request"]
    refusal = http.refused(409, "PUT", "/v1/offers/commute/bookings/gone", again)
    assert refusal["code"] == "booking_cancelled"


def test_a_redis_of_a_release_shows_the_same_trips_bookings_and_times(from_redis):
    check_all_is_shown_as_it_was(from_redis.shown, from_redis.http)


def test_a_backup_of_a_release_shows_the_same_trips_bookings_and_times(from_backup):
    check_all_is_shown_as_it_was(from_backup.shown, from_backup.http)


def test_the_events_that_a_release_owed_are_sent_and_none_twice(from_redis):
    shown, _, redis = from_redis
    wait_until(lambda: not redis.exists("ridematch:unannounced"))
    expected = shown["events_sent"] + shown["events_owed"]
    assert as_then(events_in(redis), expected) == expected


def test_the_first_recording_holds_the_hard_cases():
    shown = read("75bbe44", "shown.json")
    bookings = shown["urls"]["/v1/offers/commute"]["bookings"]
    assert [booking["pickup_at"][-6:] for booking in bookings] == ["+01:00", "+01:00", "+02:00"]
    for offer in ("waits", "waits-with-a-rider"):
        first, *_, last = shown["urls"][f"/v1/offers/{offer}"]["stops"]
        took = datetime.fromisoformat(last["at"]) - datetime.fromisoformat(first["at"])
        assert took.total_seconds() > last["after_s"] + 30
    told, owed = ({e["offer_id"] for e in shown[kind]} for kind in ("events_sent", "events_owed"))
    assert (told, owed) == ({"commute"}, {"commute", "new"})
