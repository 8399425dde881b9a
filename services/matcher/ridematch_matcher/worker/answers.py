"""Puts a gateway's questions to a matcher."""

import logging
from datetime import UTC, datetime

from ridematch.errors import RidematchError
from ridematch.journeys.options import decode_asks, encode_options
from ridematch.models import Request
from ridematch.records import OfferRecord
from ridematch.store.shard_jobs import Answer, ShardJob, refusal
from ridematch_matcher import Matcher

log = logging.getLogger(__name__)


def answer(matcher: Matcher, job: ShardJob) -> list[Answer]:
    """One answer for each of the job's items. An item that fails harms no other."""
    now = datetime.fromtimestamp(job.now, UTC)
    if job.question == "find" and len(job.items) > 1:
        try:
            return _findings(matcher, job.items, now)
        except Exception:
            log.exception("a batch failed, and is answered one by one")
    return [_answer_one(matcher, job, item, now) for item in job.items]


def _findings(matcher: Matcher, items: list[bytes], now: datetime) -> list[Answer]:
    found = matcher.findings([*map(Request.model_validate_json, items)], now)
    return [each if isinstance(each, bytes) else refusal(each) for each in found]


def _answer_one(matcher: Matcher, job: ShardJob, item: bytes, now: datetime) -> Answer:
    try:
        if job.question == "find":
            return _findings(matcher, [item], now)[0]
        if job.question == "match":
            return matcher.match(Request.model_validate_json(item), now).model_dump_json().encode()
        if job.question == "legs":
            return encode_options(matcher.leg_options(*decode_asks(item), now))
        riders = matcher.match_offer(OfferRecord.decode(item), job.limit, now)
        return riders.model_dump_json().encode()
    except RidematchError as error:
        return refusal(error)
    except Exception:
        log.exception("a job failed")
        return refusal(RidematchError("a matcher failed; see its log", code="internal_error"))
