"""Matching a batch of requests on several cores."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import TypeVar

from ridematch.booking.findings import DataRoom, Findings
from ridematch.model.errors import RidematchError
from ridematch.model.inputs import Request
from ridematch.packed.completion import Outcome
from ridematch.packed.drafts import draft_request
from ridematch.packed.packer import Packed
from ridematch.runtime.structs import listed
from ridematch_matcher.fit_results import findings_for
from ridematch_matcher.parallel import collector_paused, in_chunks, side_by_side
from ridematch_matcher.search.searcher import Query, Searcher
from ridematch_matcher.shard import Shard

# Requests to a kernel call: enough to outweigh the call, few enough to share out a short batch.
_CHUNK = 32

Answer = TypeVar("Answer")
_Chunk = tuple[Sequence[Request], Packed]


def match_batch(
    shard: Shard,
    searcher: Searcher,
    requests: Sequence[Request],
    now: int,
    answer: Callable[[Request, Findings], Answer],
    room: DataRoom | None = None,
) -> list[Answer | RidematchError]:
    """For each request the answer that its findings make, or its error.

    With a `room` they are for a gateway, which merges them with other shards'.

    All are packed before any is searched. Threads that took turns at both would fall into step,
    and want the interpreter at the same moments.
    """

    roads, offers = shard.packer.roads, shard.offers

    def pack(chunk: Sequence[Request]) -> _Chunk:
        return chunk, shard.packer.pack([draft_request(roads, request) for request in chunk])

    def search(packed: _Chunk) -> list[Answer | RidematchError]:
        chunk, (words, rows) = packed
        outcomes = listed(Outcome, rows)
        queries = [
            Query(o.start, 0 if o.fault else r.limit, r.rank == "pareto", room is not None)
            for r, o in zip(chunk, outcomes, strict=True)
        ]
        found = searcher.best(offers, words, queries, now)
        return [
            shard.packer.explain(request, outcome)
            if query.limit == 0
            else answer(
                request, findings_for(roads, request, words[query.start :], offers, fits, room)
            )
            for request, outcome, query, fits in zip(chunk, outcomes, queries, found, strict=True)
        ]

    chunks = list(in_chunks(pack, requests, _CHUNK, shard.threads))
    with shard.lock, collector_paused():
        return [*chain.from_iterable(side_by_side(search, chunks, shard.threads))]
