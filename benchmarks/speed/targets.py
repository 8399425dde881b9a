"""The targets for plain offers: the best ten at ε = 0.5 on one core, with no times set."""

import gc
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from routingkit_cch import CCHMetric

from benchmarks import peer
from benchmarks.plain_scan import PlainScan
from benchmarks.speed.report import Figure, ms
from benchmarks.timing import interleaved, private_bytes, seconds
from benchmarks.workloads import Workloads, offers, requests
from ridematch import RoadMap
from ridematch.packed.layout import ALWAYS
from ridematch_matcher import Matcher
from ridematch_matcher.search.searcher import Query

REQUESTS = 300
# The peer takes so long that fewer requests give as steady a mean.
_PEER_REQUESTS = 10
_MIB = 1 << 20


@dataclass
class Times:
    """The seconds that one request took with each method measured so far."""

    match: float = 0
    peer: float = 0
    scans: dict[float | None, dict[str, float]] = field(default_factory=dict)


class Targets:
    """One matcher with `size` perturbed offers, and everything that is measured on it."""

    def __init__(self, roads: RoadMap, workloads: Workloads, size: int) -> None:
        self._roads, self._workloads, self._size = roads, workloads, size
        self._offers = workloads.perturbed(size, seed=1)
        self._riders = workloads.perturbed(REQUESTS, seed=2)
        self._requests = requests(self._riders)
        Matcher(roads).warm_up()
        before = private_bytes()
        self.matcher = Matcher(roads)
        self.matcher.add_many(offers(self._offers))
        self.matcher.match_many(self._requests)
        self._fresh_bytes = private_bytes() - before
        self.times = Times()

    def against_peer(self, metric: CCHMetric, numbers: np.ndarray) -> Iterator[Figure]:
        nodes, on_nodes = peer.junctions(self._roads, self._offers)
        rider_nodes, riders_on_nodes = peer.junctions(self._roads, self._riders)
        nodes, rider_nodes = numbers[nodes], numbers[rider_nodes]
        pinned = peer.PinnedOffers(metric, nodes)
        self._check_peer(pinned, rider_nodes[riders_on_nodes], riders_on_nodes, on_nodes)
        asked = rider_nodes[:_PEER_REQUESTS].tolist()
        rounds = {
            "ours": lambda _: [self.matcher.match(request) for request in self._requests],
            "peer": lambda _: [len(pinned.distances(ends)) for ends in asked],
        }
        times = interleaved(rounds, [None], rounds=3)
        ours, theirs = times["ours"] / REQUESTS, times["peer"] / len(asked)
        self.times.match, self.times.peer = ours, theirs
        what = "The binding's two distance queries ÷ a whole `Matcher.match`"
        yield Figure(what, theirs / ours, f"{ms(theirs)} ÷ {ms(ours)}", at_least=100)

    def _check_peer(self, pinned, rider_nodes, riders_on_nodes, on_nodes) -> None:
        """The peer knows only junctions, so compare the trips that start and end on them."""
        sample = np.flatnonzero(on_nodes)[:300]
        direct = np.array([self._tenths(trip) for trip in self._offers[sample]])
        assert len(sample) > 100, "too few offers lie on junctions to check the peer"
        for ends, trip in zip(rider_nodes[:5], self._riders[riders_on_nodes], strict=False):
            before, after = (np.array(side)[sample] for side in pinned.distances(ends.tolist()))
            ours = self.matcher.detours(*requests(trip[None])).detour_s[sample]
            theirs = (before + self._tenths(trip) + after - direct) / 10
            assert np.array_equal(ours, theirs), "the peer's distances are not ours"

    def _tenths(self, trip: np.ndarray) -> int:
        return round(10 * self.matcher.match(*requests(trip[None], limit=1)).ride_s)

    def against_paper(self) -> Iterator[Figure]:
        plain = PlainScan(self._roads, self._offers)
        prepared = [plain.prepare(trip) for trip in self._riders]
        # Only the scan is timed, so this calls the matcher's parts.
        shard = self.matcher._shard  # noqa: SLF001
        scan = partial(shard.searcher.best, shard.offers, queries=[Query(0, 10)], now=ALWAYS)
        for epsilon, target in (0.1, None), (0.5, 3), (1, None), (None, 6):
            asked = requests(self._riders, epsilon=epsilon)
            for request, labels in zip(asked, prepared, strict=True):
                ours = [match.detour_s for match in self.matcher.match(request).matches]
                assert ours == plain.scan(labels, epsilon), "the two scans disagree"
            contenders = {
                "ours": lambda pair: scan(pair[0]),
                "paper": lambda pair, epsilon=epsilon: plain.scan(pair[1], epsilon),
            }
            pairs = list(zip(map(shard.packer.request, asked), prepared, strict=True))
            times = self.times.scans[epsilon] = interleaved(contenders, pairs, rounds=3)
            if target:
                what = f"The paper's scan ÷ ours, ε = {epsilon or '∞'}"
                detail = f"{ms(times['paper'])} ÷ {ms(times['ours'])}"
                yield Figure(what, times["paper"] / times["ours"], detail, at_least=target)

    def memory(self) -> Iterator[Figure]:
        per_100k = self._fresh_bytes / _MIB * 100_000 / self._size
        detail = f"{self._fresh_bytes / _MIB:,.0f} MiB more resident in all"
        yield Figure("MiB per 100,000 offers", per_100k, detail, at_most=140)

    def under_change(self, first: Times) -> Iterator[Figure]:
        """Replace every offer by another trip, one at a time and in random order."""
        trips = self._workloads.perturbed(self._size, seed=3)
        order = np.random.default_rng(4).permutation(self._size)
        pauses, changed = np.full(self._size, np.nan), self.matcher
        before, peak = private_bytes(), 0
        for step, number in enumerate(order):
            [offer] = offers(trips[number : number + 1], first=number)
            started = time.thread_time()
            changed.add(offer)
            pauses[step] = time.thread_time() - started
            if step % (self._size // 50) == 0:
                peak = max(peak, private_bytes() - before)
        fresh = Matcher(self._roads)
        fresh.add_many(offers(trips))
        times = interleaved({"changed": changed.match, "fresh": fresh.match}, self._requests)
        what, detail = (
            "After replacing every offer ÷ fresh",
            f"{ms(times['changed'])} ÷ {ms(times['fresh'])}",
        )
        yield Figure(f"{what}: match time", times["changed"] / times["fresh"], detail, at_most=1.3)
        growth = 1 + peak / self._fresh_bytes
        yield Figure(f"{what}: memory", growth, "the most seen on the way", at_most=1.3)

        del fresh
        gc.collect()
        trips = self._workloads.perturbed(min(20_000, self._size), seed=5)
        extra = list(offers(trips, first=self._size))

        def add_and_remove() -> None:
            for offer, number in zip(extra, order, strict=False):
                changed.add(offer)
                changed.remove(f"o{number}")

        pair = seconds(add_and_remove) / len(extra)
        detail = f"{ms(pair)} ÷ {ms(first.match)}"
        what = "One add and one remove ÷ one match among the fewest offers"
        yield Figure(what, pair / first.match, detail, at_most=1)
        detail = f"CPU time; the median is {ms(np.median(pauses))}"
        yield Figure("The longest replacement, in ms", pauses.max() * 1000, detail)
