import random
import time
import zlib

import msgpack
import pytest
import rq

from ridematch.store.redis import keys
from tests.support.callers import Jobs, error_of, value_of, wait_until


def test_each_job_gives_the_body_of_its_route(http, jobs, trip):
    assert jobs.ok("add", trip | {"id": "car"}) == http.ok("GET", "/v1/offers/car")
    assert jobs.ok("add_many", offers=[trip | {"id": "van"}])["stored"] == 1
    assert jobs.ok("match", trip) == http.ok("POST", "/v1/matches", trip)
    assert jobs.ok("quote", "car", trip) == http.ok("POST", "/v1/offers/car/quote", trip)
    assert jobs.ok("add_request", trip | {"id": "ann"}) == http.ok("GET", "/v1/requests/ann")
    assert jobs.ok("match_offer", "car", limit=1) == http.ok("GET", "/v1/offers/car/matches")
    booking = jobs.ok("book", "car", "b", trip)
    assert booking == http.ok("GET", "/v1/offers/car/bookings/b")
    assert jobs.ok("cancel", "car", "b") == booking | {"status": "cancelled"}
    assert jobs.ok("remove_request", "ann") == {"id": "ann"}
    assert jobs.ok("remove", "car") == {"id": "car", "cancelled_bookings": []}
    assert http.matched(trip) == ["van"]


def test_a_bad_job_fails_with_the_words_of_the_problem(http, jobs, trip):
    far = trip | {"destination": {"lat": -60, "lon": 0}}
    for function, argument, status, method, url in [
        ("match", trip | {"epsilon": -1}, 422, "POST", "/v1/matches"),
        ("match", far, 422, "POST", "/v1/matches"),
        ("match_many", [trip, far], 422, "POST", "/v1/matches/batch"),
        ("add_many", [trip], 422, "POST", "/v1/offers"),
        ("remove", "none", 404, "DELETE", "/v1/offers/none"),
    ]:
        problem = http.refused(status, method, url, argument)
        assert jobs.refused(function, argument) == f"{problem['code']}: {problem['detail']}"


def test_jobs_are_carried_out_in_their_order(http, jobs, trip):
    matches = []
    for _ in range(25):
        jobs.enqueue("add", trip | {"id": "car"})
        matches.append(jobs.enqueue("match", trip))
        jobs.enqueue("remove", "car")
        matches.append(jobs.enqueue("match", trip))
    assert [len(value_of(job)["matches"]) for job in matches] == [1, 0] * 25


def test_a_backlog_has_the_outcomes_of_the_same_jobs_one_at_a_time(http, jobs, trips):
    chance, calls = random.Random(5), []
    for _ in range(40):
        is_writing = chance.random() < 0.7
        for _ in range(chance.randrange(1, 12)):
            name, trip = f"car {chance.randrange(9)}", chance.choice(trips[:2])
            rider = f"rider {chance.randrange(3)}"
            writes = [
                *[("add", trip | {"id": name, "seats": chance.randrange(3)})] * 3,
                *[("book", name, rider, trip)] * 2,
                ("cancel", name, rider),
                ("remove", name),
                ("add_request", trip | {"id": name}),
                ("remove_request", name),
            ]
            reads = [("match", trip), ("match", trip | {"limit": 0}), ("match_offer", name)]
            calls.append(chance.choice(writes if is_writing else [reads[0]] * 5 + reads))

    def outcome(job):
        result = job.latest_result(timeout=60)
        return result.return_value or result.exc_string

    together = [*map(outcome, jobs.backlog(calls))]
    http.clear()
    assert together == [outcome(jobs.enqueue(*call)) for call in calls]
    assert 0.2 < sum(isinstance(each, str) for each in together) / len(calls) < 0.6


def test_several_queues_are_shared_out_and_each_keeps_its_order(cluster, http, trip):
    def queues_of(gateway):
        log = cluster.folder.log(gateway).read_text()
        return log.count("took a job queue") - log.count("left a job queue")

    wait_until(lambda: [*map(queues_of, ("gateway-0", "gateway-1"))] == [2, 2])
    asked = []
    for name in "north", "south", "east":
        own = trip | {"attributes": {"queue": name}, "id": name}
        wanted = trip | {"requires": {"queue": [name]}}
        turn = [("add", own), ("match", wanted), ("remove", name), ("match", wanted)]
        asked.append(Jobs(cluster.redis_url, name).backlog(turn * 10))
    for backlog in asked:
        assert [len(value_of(job)["matches"]) for job in backlog[1::2]] == [1, 0] * 10


def test_a_finished_add_writes_again_only_if_a_caller_enqueues_it_again(http, jobs, trip):
    add = jobs.enqueue("add", trip | {"id": "car"})
    jobs.ok("remove", "car")
    jobs.queue.push_job_id(add.id)
    assert jobs.ok("match", trip)["matches"] == []
    for enqueue_again in (
        lambda: jobs.queue.finished_job_registry.requeue(add.id),
        lambda: jobs.queue.enqueue_job(add),
        lambda: jobs.enqueue("add", trip | {"id": "car"}, job_id=add.id),
    ):
        enqueue_again()
        assert jobs.ok("remove", "car")["id"] == "car"
    wait_until(lambda: not jobs.redis.keys(keys.RECEIPT + "*"))


def test_no_other_function_or_callback_runs(http, jobs, trip, tmp_path):
    mark = tmp_path / "ran"
    assert error_of(jobs.queue.enqueue("os.mkdir", str(mark))).startswith("unknown_function")
    assert jobs.refused("__init__", 1, 2).startswith("unknown_function")
    hooked = jobs.refused("add", trip | {"id": "car"}, on_success=rq.Callback("builtins.print"))
    assert "callback" in hooked
    assert not mark.exists()
    assert http.matched(trip) == []


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "invalid_job"),
        (b"\xc1 is not msgpack", "invalid_job"),
        (b"\x91" * 100_000, "invalid_job"),
        (msgpack.packb(["ridematch.match", None, [], {}]), "invalid_job"),
        (msgpack.packb(["ridematch.match", None, [{1: 2}], {}]), "invalid_job"),
        (msgpack.packb(["ridematch.match", "instance", [{}], {}]), "invalid_job"),
        (msgpack.packb(["ridematch.match", None, [{b"origin": b""}], {}]), "invalid_input"),
        (msgpack.packb(["ridematch.remove", None, [7], {}]), "invalid_input"),
        (zlib.compress(bytes(9 * 2**20)), "too_large"),
        (bytes(9 * 2**20), "too_large"),
    ],
    ids=range(10),
)
def test_a_malformed_job_fails_and_harms_no_other(jobs, trip, data, code):
    job = jobs.queue.create_job("ridematch.match")
    job.save()
    jobs.redis.hset(job.key, mapping={"data": data, "failure_ttl": "soon"})
    jobs.queue.push_job_id(job.id)
    assert jobs.ok("match", trip)["complete"]
    assert error_of(job).startswith(code)
    assert job.get_status() == "failed"
    jobs.redis.delete(job.key)


def test_a_job_in_rqs_default_format_is_told_which_to_use(jobs, trip):
    job = rq.Queue("ridematch", connection=jobs.redis).enqueue("ridematch.match", trip)
    assert "serializer=msgpack" in error_of(job)


def test_ids_of_expired_or_no_jobs_are_dropped(jobs, trip):
    jobs.redis.set("rq:job:text", "not a hash")
    jobs.redis.hset("rq:job:no name", "status", "queued")
    jobs.redis.rpush(jobs.queue.key, *map(str, range(1_500)), "text", "no name", b"\xff")
    assert jobs.ok("match", trip)["complete"]
    assert jobs.queue.count == 0
    assert jobs.redis.hget("rq:job:no name", "status") == b"failed"


def test_outcomes_are_kept_as_long_as_asked_but_never_for_ever(jobs, trip):
    endless = jobs.enqueue("match", trip, result_ttl=-1)
    failed = jobs.enqueue("match", {})
    unwanted = jobs.enqueue("match", trip, result_ttl=0)
    brief = jobs.enqueue("match", trip, result_ttl=60)
    value_of(brief)
    for job, longest in ((endless, 3_600), (failed, 3_600), (brief, 60)):
        for key in (job.key, f"rq:results:{job.id}"):
            assert longest / 2 < jobs.redis.ttl(key) <= longest
    assert jobs.redis.keys(f"*{unwanted.id}*") == []
    assert brief.id in jobs.queue.finished_job_registry
    assert failed.id in jobs.queue.failed_job_registry
    assert jobs.redis.zscore(jobs.queue.finished_job_registry.key, endless.id) < time.time() + 3_601


def test_a_job_that_depends_on_another_runs_after_it(jobs, trip):
    add = jobs.queue.create_job("ridematch.add", args=[trip | {"id": "car"}])
    add.save()
    match = jobs.enqueue("match", trip, depends_on=add)
    jobs.queue.enqueue_job(add)
    assert len(value_of(match)["matches"]) == 1
    wait_until(lambda: jobs.queue.count == 0)


def test_a_failed_job_can_be_requeued(http, jobs, trip):
    booking = jobs.enqueue("book", "car", "ann", trip)
    assert error_of(booking).startswith("not_found")
    http.ok("PUT", "/v1/offers/car", trip)
    booking.requeue()
    wait_until(lambda: booking.get_status() == "finished")
    assert value_of(booking)["id"] == "ann"


def test_a_malformed_dependent_holds_up_neither_the_queue_nor_its_fellows(jobs, trip):
    first = jobs.queue.create_job("ridematch.match", args=[trip])
    first.save()
    dependents = [jobs.enqueue("match", trip, depends_on=first) for _ in range(2)]
    jobs.redis.hset(dependents[0].key, mapping={"result_ttl": "soon", "ttl": "soon"})
    jobs.queue.enqueue_job(first)
    assert [*map(value_of, dependents)] == [value_of(first)] * 2
