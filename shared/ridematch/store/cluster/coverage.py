"""Decides from the heartbeats which workers a gateway asks, and which should change shard."""

from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

from ridematch.maps.watching import MapWatch
from ridematch.store.cluster.heartbeats import WorkerStatus
from ridematch.store.redis.keys import VERSION, job_queue


class Coverage(NamedTuple):
    """A map and a shard count, with the shards that ready workers serve on them."""

    map: str | None = None
    shards: int = 0
    served: frozenset[int] = frozenset()

    @property
    def complete(self) -> bool:
        """Whether every shard is served."""
        return 0 < self.shards == len(self.served)

    @property
    def unserved(self) -> list[int]:
        """The shards that no worker serves."""
        return [shard for shard in range(self.shards) if shard not in self.served]

    def queue(self, shard: int) -> str:
        """The Redis key of one shard's job list."""
        return job_queue(self.map or "", self.shards, shard)


def is_foreign(worker: WorkerStatus, maps: MapWatch) -> bool:
    """Whether a worker is to be ignored: it is of another version, or has another region's map."""
    return worker.version != VERSION or not (
        worker.map in maps.seen or worker.bounds is None or maps.lies_within(*worker.bounds)
    )


def best_coverage(workers: Sequence[WorkerStatus], own_maps: Container[str] = ()) -> Coverage:
    """Choose the map and the shard count that have the largest share of their shards served.

    Ties go to one of our own maps, then to the newest map, then to the newest shard count.
    A shard count is as old as its oldest worker, so restarting one does not bring it back.
    """
    served: dict[tuple[str, int], set[int]] = {}
    seen_at: dict[str, float] = {}
    started_at: dict[int, float] = {}
    for worker in workers:
        if worker.ready:
            for version in worker.maps:
                served.setdefault((version, worker.shards), set()).add(worker.shard)
            seen_at[worker.map] = max(seen_at.get(worker.map, 0), worker.map_seen_at)
            oldest = started_at.get(worker.shards, worker.started_at)
            started_at[worker.shards] = min(oldest, worker.started_at)
    if not served:
        newest = max(workers, key=lambda worker: worker.started_at, default=None)
        return Coverage(shards=newest.shards if newest else 0)

    def merit(option: tuple[str, int]) -> tuple[float, bool, float, float, tuple[str, int]]:
        version, shards = option
        share, is_own = len(served[option]) / shards, version in own_maps
        return share, is_own, seen_at.get(version, 0), started_at[shards], option

    best = max(served, key=merit)
    return Coverage(*best, frozenset(served[best]))


def next_to_move(workers: Sequence[WorkerStatus], shards: int) -> str | None:
    """The id of the worker that should change shard, if one has two workers more than another.

    This mends what choosing at start cannot: a worker that was removed, or one that restarted
    while its last heartbeat still counted. A shard's only ready worker never moves.
    """
    peers = [w for w in workers if w.shards == shards and w.state != "stopping"]
    cover = Counter(worker.shard for worker in peers)
    ready = Counter(worker.shard for worker in peers if worker.ready)
    fewest = min(cover[shard] for shard in range(shards))
    spare = [
        worker
        for worker in peers
        if worker.self_assigned
        and cover[worker.shard] >= fewest + 2
        and (not worker.ready or ready[worker.shard] > 1)
    ]
    youngest = max(spare, key=lambda w: (cover[w.shard], w.started_at, w.id), default=None)
    return youngest.id if youngest else None
