"""How matches spread over the nodes of a Redis Cluster."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from benchmarks.chaos.redis_nodes import Clustered, Node
from benchmarks.http_callers import call, store_offers
from ridematch import Offer
from ridematch.store.redis.connection import key_space_at
from ridematch_cli.local import LocalCluster

HEADER = "Node", "Holds", "Share of the bytes sent", "CPU per match"


def _used(node: Node) -> tuple[int, float]:
    sent = node.ask("INFO", "stats")["total_net_output_bytes"]
    return sent, sum(psutil.Process(node.pid).cpu_times()[:2])


def spread(
    storage: Path,
    folder: Path,
    offers: Sequence[Offer],
    bodies: Sequence[bytes],
    shape: tuple[int, int],
    seconds: float,
) -> Iterator[list[str]]:
    """Measure the load on each of three primaries. `shape` is the numbers of shards and callers."""
    shards, callers = shape
    with (
        Clustered(folder, None, replicas=0) as nodes,
        LocalCluster(storage, folder / "spread", shards=shards, redis_url=nodes.url) as cluster,
    ):
        store_offers(cluster, offers)
        primaries = [group[0] for group in nodes.groups]
        before = [*map(_used, primaries)]
        matches = call(cluster, bodies, callers, seconds).per_s * seconds
        used = [
            (b[0] - a[0], b[1] - a[1]) for a, b in zip(before, map(_used, primaries), strict=True)
        ]
        for number, (node, (sent, cpu_s)) in enumerate(zip(primaries, used, strict=True), 1):
            lanes = (key_space_at(nodes.url).lane(shard) for shard in range(shards))
            held = sum(nodes.group_of(lane)[0] is node for lane in lanes)
            holds = f"{held} of {shards} lanes" + ", and the records" * (
                nodes.group_of()[0] is node
            )
            share = sent / sum(own for own, _ in used)
            yield [str(number), holds, f"{share:.0%}", f"{cpu_s / matches * 1e3:.3f} ms"]
