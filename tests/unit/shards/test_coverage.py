from ridematch.store.cluster.coverage import best_coverage, next_to_move
from ridematch.store.cluster.heartbeats import WorkerStatus, beat, claim_shard
from ridematch.store.redis.keys import VERSION


def worker(shard, shards, started_at=0, maps=("old",), state="ready", **more):
    return WorkerStatus(
        id=f"{shard}of{shards}@{started_at}",
        version=VERSION,
        shard=shard,
        shards=shards,
        state=state,
        ready=state == "ready",
        started_at=started_at,
        maps=list(maps),
        map=maps[-1],
        map_seen_at={"old": 1, "new": 2}[maps[-1]],
        **more,
    )


def test_a_new_shard_count_is_used_only_once_all_its_shards_are_served():
    old = [worker(0, 1)]
    assert best_coverage([*old, worker(0, 2, 5), worker(1, 2, 5, state="loading")]).shards == 1
    assert best_coverage([*old, worker(0, 2, 5), worker(1, 2, 5)]).shards == 2


def test_restarting_a_worker_of_the_old_count_does_not_bring_that_count_back():
    assert best_coverage([worker(0, 2), worker(1, 2, 9), worker(0, 1, 5)]).shards == 1


def test_a_new_map_is_used_only_once_every_shard_has_it():
    both = ("old", "new")
    assert best_coverage([worker(0, 2, maps=both), worker(1, 2)]).map == "old"
    assert best_coverage([worker(0, 2, maps=both), worker(1, 2, maps=both)]).map == "new"


def test_a_spare_worker_moves_to_a_bare_shard_but_a_lone_or_pinned_one_stays():
    free = {"self_assigned": True}
    assert next_to_move([worker(0, 2, 1, **free), worker(0, 2, 2, **free)], 2) == "0of2@2"
    assert next_to_move([worker(0, 2, 1), worker(0, 2, 2)], 2) is None
    assert next_to_move([worker(0, 2, 1, **free), worker(0, 2, 2, state="loading")], 2) is None


def test_workers_that_start_together_take_the_least_covered_shards(redis):
    beat(redis, worker(1, 3))
    beat(redis, worker(0, 2))
    beat(redis, worker(0, 3).model_copy(update={"version": "0.0"}))
    assert [claim_shard(redis, name, 3, None) for name in "abcde"] == [0, 2, 0, 1, 2]
