"""*Runs*: neighbouring jobs that can be carried out together, with the outcomes of taking turns.

Those are plain matches, or writes to different trips. No job of a run can then see another's work,
so it does not matter either if a run is cut short and its jobs are delivered again.
"""

import asyncio
from collections.abc import Hashable, Sequence

from ridematch.model.errors import InvalidInputError, RidematchError, UnavailableError
from ridematch.store.records.receipts import Receipt
from ridematch.store.redis.keys import OFFERS, REQUESTS
from ridematch_gateway.call_limits import MAX_DELIVERIES
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.joint_writes import JointWrites
from ridematch_gateway.operations.parsing import read_request
from ridematch_gateway.operations.writes import Writes
from ridematch_gateway.rq.calls import Call, carry_out, read_call
from ridematch_gateway.rq.queue import Delivery
from ridematch_gateway.shards.grouping import goes_alone

# A longer run gains little, and Redis answers nobody else while it stores one.
LONGEST_RUN = 128
# Unpacked. A larger job is the first of its run.
_SMALL_JOB_BYTES = 2**16
# The functions that write the one trip which their first argument is, or names.
_WRITES = dict.fromkeys(("add", "remove", "book", "confirm", "cancel", "report_position"), OFFERS)
_WRITES |= dict.fromkeys(("add_request", "remove_request"), REQUESTS)  # type: ignore[arg-type]


def first_run(jobs: Sequence[Delivery], most_bytes: int) -> list[Call | RidematchError]:
    """The calls of as many of the first jobs as make a run; or why the first is no call."""
    try:
        calls = [read_call(jobs[0].data, most_bytes)]
    except RidematchError as error:
        return [error]
    claims = {_claim(calls[0], jobs[0]) if len(jobs) > 1 else None}
    for job in jobs[1:] if None not in claims else ():
        try:
            call = read_call(job.data, min(most_bytes, _SMALL_JOB_BYTES))
        except RidematchError:
            break
        claim = _claim(call, job)
        if claim is None or claim in claims or (call.name in _WRITES) != (calls[0].name in _WRITES):
            break
        claims.add(claim)
        calls.append(call)
    return [*calls]


def _claim(call: Call, job: Delivery) -> Hashable | None:
    """What no other job of a call's run may have. None if it must be alone."""
    if call.name in _WRITES:
        name = call.subject.get("id") if isinstance(call.subject, dict) else call.subject
        return (_WRITES[call.name].name, name) if isinstance(name, str) else None
    try:
        return (
            job.id if call.name == "match" and not goes_alone(read_request(call.subject)) else None
        )
    except RidematchError:
        return None


def receipts_of(jobs: Sequence[Delivery], calls: Sequence[Call | RidematchError]) -> list[Receipt]:
    """Those of the jobs that write."""
    pairs = zip(jobs, calls, strict=False)
    return [job.receipt for job, call in pairs if isinstance(call, Call) and call.writes]


async def carry_out_run(
    service: Service, jobs: Sequence[Delivery], calls: Sequence[Call | RidematchError]
) -> list[bytes | BaseException]:
    """Each job's result in JSON, or what it raised."""
    receipts = receipts_of(jobs, calls)
    try:
        made = dict(zip(receipts, await service.receipts.outcomes(receipts), strict=True))
    except UnavailableError as error:
        return [error] * len(jobs)
    joint = JointWrites(service.trips, service.revisions)
    writes = Writes(joint, lambda: service.planner) if len(jobs) > 1 else service.writes

    async def outcome_of(job: Delivery, call: Call | RidematchError) -> bytes:
        if isinstance(call, RidematchError):
            raise call
        if earlier := made.get(job.receipt) or job.old_outcome:
            return earlier
        _check(job)
        return await carry_out(service, writes, call, job.receipt)

    # Tasks start in this order, and a write waits for nothing before it joins the others.
    *outcomes, _ = await asyncio.gather(
        *map(outcome_of, jobs, calls), joint.commit(), return_exceptions=True
    )
    return outcomes  # type: ignore[return-value]


def _check(job: Delivery) -> None:
    if job.has_hooks:
        raise InvalidInputError("a job may have no callback or webhook", code="invalid_job")
    if job.deliveries > MAX_DELIVERIES:
        cause = f"{MAX_DELIVERIES} gateways were lost with this job in hand"
        raise RidematchError(cause, code="abandoned")
