"""One workload with one number of offers: what it costs, and what the requests are offered."""

import gc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks import workloads
from benchmarks.paper.published import EPSILONS, Cost
from benchmarks.plain_scan import PlainScan
from benchmarks.timing import interleaved, seconds
from ridematch import Result, RoadMap
from ridematch.runtime.jit import FloatArray
from ridematch_matcher import Matcher

# How many offers are removed and added again, one at a time.
_REPLACED = 1_000
_ROUNDS = 3


class Outcome(NamedTuple):
    """One experiment's results. Each array has a value for each request."""

    ours: Cost
    plain: Cost
    rates: dict[float | None, float]
    smallest: FloatArray
    radial: FloatArray
    ride_s: FloatArray


def run_experiment(roads: RoadMap, offers: FloatArray, requests: FloatArray) -> Outcome:
    """Run one workload, and assert that the matcher and the paper's scan agree throughout."""
    matcher = Matcher(roads, threads=1)
    matcher.warm_up()
    matcher.add_many(workloads.offers(offers))
    memory_mib = matcher.memory_bytes / 2**20
    plain = PlainScan(roads, offers)
    prepared = [plain.prepare(request) for request in requests]

    ours_ms, plain_ms, rates = [], [], {}
    for epsilon in EPSILONS:
        asked = list(zip(workloads.requests(requests, epsilon=epsilon), prepared, strict=True))
        contenders = {
            "ours": lambda pair: matcher.match(pair[0]),
            "plain": lambda pair: plain.scan(pair[1], pair[0].epsilon),
        }
        mean_s = interleaved(contenders, asked, _ROUNDS)
        ours_ms.append(mean_s["ours"] * 1000)
        plain_ms.append(mean_s["plain"] * 1000)
        results = [matcher.match(request) for request, _ in asked]
        _check_agreement(results, [plain.scan(request, epsilon) for request in prepared], epsilon)
        rates[epsilon] = sum(bool(result.matches) for result in results) / len(results)

    # The last ε is no bound, so every request has a first answer.
    ride_s = np.array([result.ride_s for result in results])
    smallest = np.array([result.matches[0].detour_s for result in results]) / ride_s
    radial = _radial_detours(matcher, offers, requests) / ride_s

    replaced = list(workloads.offers(offers[:_REPLACED]))
    remove_ms = _mean_ms(matcher.remove, [offer.id for offer in replaced])
    add_ms = _mean_ms(matcher.add, replaced)
    return Outcome(
        Cost(memory_mib, add_ms, remove_ms, tuple(ours_ms)),
        Cost(plain.bucket_bytes / 2**20, None, None, tuple(plain_ms)),
        rates,
        smallest,
        radial,
        ride_s,
    )


def _mean_ms(change: Callable[[Any], object], items: Sequence[Any]) -> float:
    gc.collect()  # Or the results made so far would be swept at these calls' expense.
    return seconds(lambda: [*map(change, items)]) * 1000 / len(items)


def _check_agreement(
    results: list[Result], expected: list[list[float]], epsilon: float | None
) -> None:
    for number, (result, detours) in enumerate(zip(results, expected, strict=True)):
        if (found := [match.detour_s for match in result.matches]) != detours:
            raise AssertionError(f"request {number} at ε = {epsilon}: {found} against {detours}")


def _radial_detours(matcher: Matcher, offers: FloatArray, requests: FloatArray) -> FloatArray:
    """The detour of the offer whose ends are nearest to the request's, as the crow flies."""
    ends = offers.reshape(-1, 2, 2)
    detours = []
    for trip, request in zip(requests, workloads.requests(requests, epsilon=None), strict=True):
        nearest = workloads.spans_m(ends, trip.reshape(2, 2)).sum(axis=1).argmin()
        detours.append(matcher.quote(f"o{nearest}", request).detour_s)
    return np.array(detours, float)
