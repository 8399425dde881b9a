"""`up --redis-replicas`, and the manual's way to enqueue on it."""

import subprocess
import sys

from ridematch.runtime.redis_urls import read_url
from tests.support.callers import Http, random_trips, value_of
from tests.support.manual import snippets


def test_a_failover_loses_nothing_and_the_next_start_has_the_last_primarys_data(
    start_cluster, region
):
    [trip], cluster = random_trips(region, 1, seed=2), start_cluster(redis_replicas=2)
    assert {"redis", "redis-1", "redis-2", "sentinel-2"} < cluster.pids().keys()
    with Http(cluster.url, None) as http:
        http.ok("PUT", "/v1/offers/before", trip)
        command = [sys.executable, "-m", "ridematch_cli", "failover", "--data", cluster.folder.path]
        assert "has moved" in subprocess.check_output(command, text=True)
        with cluster.client() as patient:
            patient.call("GET", "/v1/offers/before")
            patient.call("PUT", "/v1/offers/after", json=trip)

        url = read_url(cluster.redis_url)
        password = (cluster.folder.redis / "password").read_text()
        names = {"SENTINELS": url.seeds, "PASSWORD": password}
        exec(*snippets("docs/redis.md", "python"), names)
        assert len(value_of(names["queue"].enqueue("ridematch.match", trip))["matches"]) == 2
    cluster.stop()
    with Http(start_cluster(data=cluster.folder.path).url, None) as http:
        assert http.matched(trip) == ["after", "before"]
