import json
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta

from ridematch import Request
from tests.support.callers import matcher_of

STOCK_CALLER = """
import json, sys
import msgpack, redis, rq

url, requests = json.load(sys.stdin)
connection = redis.Redis.from_url(url, socket_timeout=90)
queue = rq.Queue("ridematch", connection=connection, serializer=msgpack)
jobs = [queue.enqueue("ridematch.match", request) for request in requests]
jobs.append(queue.enqueue("ridematch.match_many", requests))
jobs.append(queue.enqueue("ridematch.match_offer", "o0"))
json.dump([job.latest_result(timeout=60).return_value for job in jobs], sys.stdout)
assert not any(name.startswith("ridematch") for name in sys.modules)
"""


def test_one_two_and_three_shards_answer_as_the_library_does_over_http_and_rq(
    cluster, http, region, trips
):
    chance = random.Random(5)
    noon = (datetime.now(UTC) + timedelta(2)).replace(hour=12, microsecond=0)

    def around_noon():
        return (noon + timedelta(minutes=chance.randrange(-40, 40))).isoformat()

    def person():
        return {"user": f"u{chance.randrange(4)}", "exclude_users": [f"u{chance.randrange(8)}"]}

    def wish():
        weekly = {"repeat": {"weekdays": ["mon", "tue", "wed", "thu", "fri"], "timezone": "UTC"}}
        weekly["repeat"]["add"] = [str(noon.date())]
        timed = {chance.choice(["departure", "arrive_by"]): around_noon()}
        return chance.choice([{}, timed, timed, timed | weekly])

    # Every trip is offered twice, so that ties fall across shards.
    offers = [
        trip
        | {"id": f"o{n}", "departure": around_noon(), "flex_s": 300, "cost_per_hour": 12}
        | {"closed": n % 10 == 9, "stop_s": 30 * (n % 3), "max_wait_s": 120 * (n % 4)}
        | person()
        for n, trip in enumerate(trips[:150] * 2)
    ]
    standing = [
        trip | {"id": f"r{n}", "epsilon": 2, "flex_s": 3_600} | person() | wish()
        for n, trip in enumerate(trips[:40] * 2)
    ]
    requests = [
        trip
        | {"flex_s": 3_600, "max_price": chance.choice([None, 4])}
        | {"epsilon": chance.choice([0, 0.5, None]), "limit": chance.choice([1, 3, 25])}
        | {"rank": chance.choice(["detour", "pareto", "wait"])}
        | person()
        | wish()
        for trip in trips[120:180]
    ]
    http.ok("POST", "/v1/offers", offers)
    http.ok("POST", "/v1/requests", standing)
    matcher = matcher_of(region, offers, standing)
    results = [matcher.match(Request(**r)).model_dump(mode="json") for r in requests]
    riders = matcher.match_offer("o0", limit=100).model_dump(mode="json")
    assert sum(len(result["matches"]) for result in results) > 100
    assert any(match["days"] for result in results for match in result["matches"])
    assert riders["matches"]
    walkers = [request | {"max_walk_s": 600} for request in requests[:15]]
    walks = [matcher.match(Request(**r)).model_dump(mode="json") for r in walkers]
    assert any(match["walk_to_s"] for result in walks for match in result["matches"])
    changers = [
        request | {"epsilon": 0.6, "max_price": None, "limit": chance.choice([8, 40])}
        for request in requests[15:] + walkers
        if "repeat" not in request
    ]
    journeys = [matcher.journeys(Request(**r)).model_dump(mode="json") for r in changers]
    assert sum(len(j["rides"]) == 2 for result in journeys for j in result["journeys"]) > 20

    try:
        for shards in (1, 2, 3):
            if shards > 1:
                cluster.scale(shards=shards, replicas=1)
            assert http.ok("GET", "/v1/cluster")["shards"] == shards
            assert [http.ok("POST", "/v1/matches", request) for request in requests] == results
            assert http.ok("POST", "/v1/matches/batch", requests) == results
            assert http.ok("GET", "/v1/offers/o0/matches") == riders
            assert http.ok("POST", "/v1/matches/batch", walkers) == walks
            assert [http.ok("POST", "/v1/journeys", request) for request in changers] == journeys
            given = json.dumps([cluster.redis_url, requests])
            command = [sys.executable, "-c", STOCK_CALLER]
            printed = subprocess.check_output(command, input=given, text=True)
            assert json.loads(printed) == [*results, results, riders]
    finally:
        cluster.scale(shards=1, replicas=2)
