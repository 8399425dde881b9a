"""Puts a gateway's questions to a matcher."""

import logging
from datetime import UTC, datetime

from ridematch.booking.findings import DataRoom, Findings, encode_findings
from ridematch.journeys.options import decode_asks, encode_options
from ridematch.model.errors import InvalidInputError, RidematchError, TooLargeError, internal_error
from ridematch.model.inputs import Request
from ridematch.model.limits import MAX_FRONT
from ridematch.model.records import OfferRecord
from ridematch.store.cluster.shard_jobs import Answer, ShardJob, refusal
from ridematch_matcher import Matcher
from ridematch_matcher.search.searcher import SearchStoppedError

log = logging.getLogger(__name__)


def answer(matcher: Matcher, job: ShardJob) -> list[Answer]:
    """One answer for each of the job's items. An item that fails harms no other."""
    now, room = datetime.fromtimestamp(job.now, UTC), DataRoom(job.data_bytes)
    if job.question == "find" and len(job.items) > 1:
        try:
            return _findings(matcher, job.items, now, room)
        except Exception:
            log.exception("a batch failed, and is answered one by one")
    return [_answer_one(matcher, job, item, now, room) for item in job.items]


def _findings(matcher: Matcher, items: list[bytes], now: datetime, room: DataRoom) -> list[Answer]:
    return [*map(_encoded, matcher.findings([*map(Request.model_validate_json, items)], now, room))]


def _encoded(found: Findings | RidematchError) -> Answer:
    if isinstance(found, RidematchError):
        return refusal(found)
    if len(found.trips) > MAX_FRONT:
        cause = f"a shard's Pareto front may have at most {MAX_FRONT:,} offers: lower the limit"
        return refusal(TooLargeError(cause, field="rank"))
    return encode_findings(found)


def _answer_one(
    matcher: Matcher, job: ShardJob, item: bytes, now: datetime, room: DataRoom
) -> Answer:
    try:
        if job.question == "find":
            return _findings(matcher, [item], now, room)[0]
        if job.question == "legs":
            return encode_options(matcher.leg_options(*decode_asks(item), now))
        if job.question == "match":
            return matcher.match(Request.model_validate_json(item), now).model_dump_json().encode()
        record = OfferRecord.decode(item)
        if job.question == "match_offer":
            return matcher.match_offer(record, job.limit, now).model_dump_json().encode()
        after = job.after and (job.after[0], job.after[1])
        return encode_findings(matcher.rider_findings(record, job.limit, now, room, after))
    except RidematchError as error:
        return refusal(error)
    except SearchStoppedError:
        cause = f"the search took over {job.cpu_s:g} s: ask for fewer matches, days or places"
        return refusal(InvalidInputError(cause, code="too_slow"))
    except Exception:
        log.exception("a job failed")
        return refusal(internal_error("a matcher"))
