"""Runs the searches that a gateway's job asks for."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime

from ridematch.booking.shard_results import DataBudget, ShardResult
from ridematch.model.errors import InvalidInputError, RidematchError, TooLargeError, internal_error
from ridematch.model.limits import MAX_FRONT
from ridematch.model.records import OfferRecord
from ridematch.store.cluster.shard_jobs import (
    Answer,
    FindLegs,
    FindOffers,
    FindRiders,
    LegResults,
    Refusal,
    ShardJob,
    decode_request,
)
from ridematch_matcher.search.searcher import SearchStoppedError
from ridematch_matcher.shard import Shard

log = logging.getLogger(__name__)


def answer(shard: Shard, job: ShardJob) -> list[Answer]:
    """Give one answer for each of the job's items. An item that fails harms no other."""
    now, budget = datetime.fromtimestamp(job.now, UTC), DataBudget(job.data_bytes)
    items = job.question.items
    if isinstance(job.question, FindOffers) and len(items) > 1:
        try:
            return _find_offers(shard, items, now, budget)
        except Exception:
            log.exception("a batch failed, and is answered one by one")
    return [_answer_one(shard, job, item, now, budget) for item in items]


def _answer_one(
    shard: Shard, job: ShardJob, item: bytes, now: datetime, budget: DataBudget
) -> Answer:
    try:
        match job.question:
            case FindOffers():
                return _find_offers(shard, [item], now, budget)[0]
            case FindRiders(limit=limit, after=after):
                return shard.find_riders(OfferRecord.decode(item), limit, now, budget, after)
            case FindLegs(queries=queries):
                return LegResults(shard.find_legs(decode_request(item), queries, now))
    except RidematchError as error:
        return Refusal.of(error)
    except SearchStoppedError:
        cause = f"the search took over {job.cpu_s:g} s: ask for fewer matches, days or places"
        return Refusal.of(InvalidInputError(cause, code="too_slow"))
    except Exception:
        log.exception("a job failed")
        return Refusal.of(internal_error("a matcher"))


def _find_offers(
    shard: Shard, items: Sequence[bytes], now: datetime, budget: DataBudget
) -> list[Answer]:
    return [*map(_as_answer, shard.find_offers(map(decode_request, items), now, budget))]


def _as_answer(found: ShardResult | RidematchError) -> Answer:
    if isinstance(found, RidematchError):
        return Refusal.of(found)
    if len(found.trips) > MAX_FRONT:
        cause = f"a shard's Pareto front may have at most {MAX_FRONT:,} offers: lower the limit"
        return Refusal.of(TooLargeError(cause, field="rank"))
    return found
