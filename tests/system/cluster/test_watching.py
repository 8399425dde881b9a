import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.callers import KEY, wait_until


def samples(http, name, **labels):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return [
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"ridematch_{name}" and labels.items() <= sample.labels.items()
    ]


def test_metrics_give_latency_queues_lag_offers_and_memory(http, trip):
    http.ok("POST", "/v1/offers", [trip | {"id": name} for name in "abc"])
    timed = {"route": "/v1/offers/{id}", "method": "GET", "status": "200"}
    before = sum(samples(http, "http_request_duration_seconds_count", **timed))
    for name in "ab":
        http.ok("GET", f"/v1/offers/{name}")
    assert samples(http, "http_request_duration_seconds_count", **timed) == [before + 2]
    wait_until(lambda: samples(http, "worker_offers", shard="0") == [3, 3])
    assert samples(http, "worker_lag") == [0, 0]
    assert samples(http, "shard_queue_depth", shard="0") == [0]
    assert samples(http, "shard_replicas", shard="0") == [2]
    assert min(samples(http, "worker_memory_bytes")) > 0


def test_logs_are_json_and_hold_no_key_password_or_coordinate(cluster, http, jobs, trip):
    far = trip | {"origin": {"lat": -61.23456, "lon": 0}}
    http.ok("PUT", "/v1/offers/car", trip)
    http.refused(422, "POST", "/v1/matches", far)
    http.get("/covoiturage/driver_journeys", params={"departureLat": trip["origin"]["lat"]})
    http.ok("POST", "/v1/backup/offers", [{"format": 1, "offer": far | {"id": "far"}}])
    jobs.refused("match", far)
    jobs.ok("match", trip)

    logs = [cluster.folder.log(name) for name in cluster.pids() if name != "redis"]
    text = "".join(log.read_text() for log in logs)
    messages = {json.loads(line)["message"] for line in text.splitlines()}
    assert {"request", "kept a record that cannot be placed"} <= messages
    password = jobs.redis.get_connection_kwargs()["password"]
    for secret in (KEY, password, "61.234", str(trip["origin"]["lat"])[:8]):
        assert secret not in text
