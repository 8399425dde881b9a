"""What a release stored opens whole in today's cluster, with the times that the release showed."""

import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

import pytest
from redis import Redis

from tests.support.callers import Http, wait_until
from tests.support.recordings import FOLDER, RELEASES, events_in, map_of, read, replay
from tests.support.redis_servers import running_redis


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
    match = "/v1/matches", shown["search"]["request"], shown["search"]["result"]
    for url, request, result in [match, *shown.get("searches", ())]:
        assert as_then(http.ok("POST", url, request), result) == result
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


def test_both_streams_of_a_release_are_read_as_they_were(from_redis):
    shown, http, _ = from_redis
    then = shown.get("streams", shown["events_sent"])
    events = http.ok("GET", "/v1/events", limit=len(then))["events"]
    told = ("type", "offer_id", "request_id")
    if "streams" not in shown:  # The first release had no route for events.
        then = [{name: event[name] for name in told} for event in then]
    assert as_then(events, then) == then


def test_the_holds_journeys_and_users_of_a_release_can_still_be_changed(start_cluster):
    with opening(start_cluster, "10bc255", read("10bc255", "redis.json")) as (_, http, _):
        assert http.ok("POST", "/v1/offers/taxi/bookings/held/confirm")["status"] == "booked"
        assert http.ok("DELETE", "/v1/journeys/whole")["status"] == "cancelled"
        assert http.ok("GET", "/v1/offers/second-20")["bookings"] == []
        erased = http.ok("DELETE", "/v1/users/rider")
        assert (erased["requests"], erased["bookings"]) == (1, 2)
