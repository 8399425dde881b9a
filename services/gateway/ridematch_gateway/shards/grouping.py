"""Estimates what a search costs, which decides how many searches share one job for the shards.

Costs are counted in matches asked for.
"""

from collections.abc import Iterator, Sequence

from ridematch.model.inputs import Request, has_meeting_points
from ridematch.store.cluster.shard_jobs import encode_request

# A job is full at this cost, which bounds its time and the size of its replies.
FULL_JOB = 320
# A request that asks for more matches than this fills a job, as does one that is longer.
_MOST_MATCHES, _LONGEST_BYTES = 50, 4_096
# A batch goes out in parts, so that replicas share it and single matches pass in between.
_PART_REQUESTS, _PART_MATCHES = 50, 1_000


def goes_alone(request: Request) -> bool:
    """Whether a request may take long, be large or have a large result."""
    is_large = request.rank == "pareto" or (request.limit or 0) > _MOST_MATCHES
    if request.attributes or request.requires or request.requires_riders or request.exclude_users:
        is_large |= len(encode_request(request)) > _LONGEST_BYTES
    return is_large or request.repeat is not None or has_meeting_points(request)


def cost_of(request: Request) -> int:
    """How much of a job one request fills."""
    return FULL_JOB if goes_alone(request) else request.limit or FULL_JOB


def parts_of(requests: Sequence[Request]) -> Iterator[list[Request]]:
    """Cut a batch into parts that each fill one job."""
    part: list[Request] = []
    matches = 0
    for request in requests:
        is_alone = goes_alone(request)
        if part and is_alone:
            yield part
            part, matches = [], 0
        part.append(request)
        matches += request.limit or 0
        if is_alone or len(part) == _PART_REQUESTS or matches >= _PART_MATCHES:
            yield part
            part, matches = [], 0
    if part:
        yield part
