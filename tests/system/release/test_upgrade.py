"""The manual's upgrade, on a cluster that a release's own source runs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from threading import Event

import httpx
import pytest
from redis import Redis

from benchmarks.release.sides import Side, unpack
from ridematch.store.redis import keys
from ridematch_cli.local.ports import free_port
from tests.support.callers import Http, wait_until
from tests.support.redis_servers import running_redis
from tests.system.release.recordings import RELEASES, map_of, read, replay
from tests.system.release.test_stored_trips import as_then, check_all_is_shown_as_it_was

# A release's first start compiles its kernels.
START_S = 300


@pytest.fixture(params=RELEASES)
def release(request, tmp_path):
    try:
        unpack(request.param, tmp_path / "release")
    except subprocess.CalledProcessError:
        pytest.skip(f"this checkout's history lacks the release {request.param}")
    return request.param


class Services(ExitStack):
    """Starts matchers and gateways, of the release or of today."""

    def __init__(self, release, folder, redis_url):
        super().__init__()
        self._folder = folder
        self._settings = {
            "RIDEMATCH_MAP": str(map_of(release)),
            "RIDEMATCH_REDIS_URL": redis_url,
            "RIDEMATCH_TIMEOUT_S": "60",
        }

    def start(self, name, *arguments):
        old = Side("the release", self._folder / "release").environment
        process = subprocess.Popen(
            [sys.executable, "-m", "ridematch_cli", name.split()[1], *arguments],
            env=(old if name.startswith("old") else os.environ) | self._settings,
            stderr=self.enter_context((self._folder / name).open("w")),
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def gateway(self, name):
        port = free_port()
        http = self.enter_context(Http(f"http://127.0.0.1:{port}", key=None))
        return self.start(name, f"--port={port}"), http

    def log(self, name):
        return (self._folder / name).read_text()


def stop(process):
    process.terminate()
    assert process.wait(60) == 0


def ready_workers(http):
    with suppress(httpx.TransportError):
        return sum(worker["ready"] for worker in http.ok("GET", "/v1/cluster")["workers"])


def test_matchers_and_then_gateways_are_upgraded_and_every_time_stays(release, tmp_path):
    shown, enough = read(release, "shown.json"), Event()
    request, result = shown["search"]["request"], shown["search"]["result"]

    def keep_searching(http):
        while not enough.wait(0.05):
            assert as_then(http.ok("POST", "/v1/matches", request), result) == result

    with (
        running_redis() as url,
        Redis.from_url(url) as redis,
        Services(release, tmp_path, url) as run,
    ):
        replay(redis, read(release, "redis.json"))
        old_matcher, (old_gateway, old) = run.start("old matcher"), run.gateway("old gateway")
        wait_until(lambda: ready_workers(old), START_S)
        assert "/v1/events" not in old.get("/openapi.json").json()["paths"]

        too_early, _ = run.gateway("new gateway too early")
        wait_until(
            lambda: "waits until these matchers" in run.log("new gateway too early"), START_S
        )
        too_early.kill()

        with ThreadPoolExecutor() as threads:
            searching = threads.submit(keep_searching, old)
            try:
                run.start("new matcher")
                wait_until(lambda: ready_workers(old) == 2, START_S)
                stop(old_matcher)
            finally:
                enough.set()
            searching.result()
        check_all_is_shown_as_it_was(shown, old)
        car = {name: request[name] for name in ("origin", "destination")}
        car |= {"departure": "2091-01-01T08:00:00Z"}
        old.ok("PUT", "/v1/offers/meanwhile", car | {"seats": 1})
        booked = old.ok("PUT", "/v1/offers/meanwhile/bookings/ann", car)
        assert "meanwhile" not in old.matched(car | {"epsilon": 0})

        stop(old_gateway)
        _, new = run.gateway("new gateway")
        wait_until(lambda: ready_workers(new) and redis.hkeys(keys.RETIMING) == [b"map"], START_S)
        check_all_is_shown_as_it_was(shown, new)
        assert as_then(new.ok("GET", "/v1/offers/meanwhile/bookings/ann"), booked) == booked
        records = [r for r in new.ok("GET", "/v1/backup/offers")["records"] if "bookings" in r]
        assert records
        assert all("first_pickup_at" in b for record in records for b in record["bookings"])
        assert new.ok("GET", "/v1/cluster")["unplaced"] == 0

        assert run.start("old matcher again").wait(START_S) != 0
        assert "a later version" in run.log("old matcher again")
