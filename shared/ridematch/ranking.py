"""The order of matches, which is the same in one matcher and across shards."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import TypeVar

from ridematch.models import Request
from ridematch.results import RiderResult

Item = TypeVar("Item")
# An offer's detour, its wait and its id, and then whatever stands for it.
Standing = tuple[int, int, str, Item]
_ORDERS = {"detour": itemgetter(0, 2), "wait": itemgetter(1, 0, 2), "pareto": itemgetter(0, 1, 2)}


def best_of(request: Request, standings: Iterable[Standing[Item]]) -> list[Item]:
    """Those that a request is answered with, in order.

    A shard's front that was cut at the limit may have lost a match that beats another shard's,
    so for the Pareto ranking shards must answer `for_shard(request)`.
    """
    ranked = sorted(standings, key=_ORDERS[request.rank])
    if request.rank == "pareto":
        ranked = _front(ranked)
    return [standing[-1] for standing in ranked[: request.limit]]


def _front(ranked: list[Standing[Item]]) -> list[Standing[Item]]:
    """Those that no other beats: as good on detour and wait, and better on one of them."""
    front = ranked[:1]
    for standing in ranked[1:]:
        if standing[:2] == front[-1][:2] or standing[1] < front[-1][1]:
            front.append(standing)
    return front


def for_shard(request: Request) -> Request:
    """What one of several shards must answer for the merged result to be exact."""
    return request.model_copy(update={"limit": None}) if request.rank == "pareto" else request


def merge_riders(results: Sequence[RiderResult], limit: int, *, complete: bool) -> RiderResult:
    """Join the shards' answers for one offer, of which there is at least one."""
    found = chain.from_iterable(result.matches for result in results)
    matches = sorted(found, key=lambda match: (match.detour_s, match.request_id))
    return RiderResult(offer_id=results[0].offer_id, complete=complete, matches=matches[:limit])
