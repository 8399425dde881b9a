"""A worker trusts nothing that it pops from Redis, since kernels check no bounds."""

import json
import math

import msgspec
import pytest

from ridematch import Offer, Request
from ridematch.journeys.leg_queries import LegQuery
from ridematch.model.records import OfferRecord
from ridematch.store.cluster.shard_jobs import (
    FindLegs,
    FindOffers,
    FindRiders,
    Refusal,
    ShardJob,
    decode_request,
    encode_request,
    read_job,
)
from ridematch_matcher.shard import Shard
from ridematch_matcher.worker.answers import answer

QUERY = LegQuery((0, 50.0, 10.0), 0, 1, 100, math.inf, 8)


def as_popped(question):
    return read_job(b"0-0 1.0 " + ShardJob("gateway", 0, question, 0).encode())[-1]


def test_a_request_reaches_a_shard_whole_but_for_its_data(trip):
    weekly = {"weekdays": ["mon"], "timezone": "Europe/Lisbon"}
    fields = trip | {"arrive_by": "2027-03-01T08:00+01:00", "repeat": weekly, "epsilon": None}
    fields |= {"requires_riders": {"quiet": [True, 1.5]}, "pickups": [{"place": trip["origin"]}]}
    assert decode_request(encode_request(Request(**fields, data={"a": 1}))) == Request(**fields)


@pytest.mark.parametrize(
    "fields", [{"seats": -1}, {"limit": -1}, {"flex_s": 1e30}, {"departure": "9999-01-01T00:00Z"}]
)
def test_a_request_out_of_bounds_is_refused_and_harms_no_other(region, trip, fields):
    shard = Shard.empty(region)
    shard.load([(OfferRecord(offer=Offer(id="car", **trip)), b"")])
    items = [json.dumps(request).encode() for request in (trip | fields, trip)]
    refused, found = answer(shard, as_popped(FindOffers(items)))
    assert isinstance(refused, Refusal)
    assert [offer.id for offer in found.trips] == ["car"]


@pytest.mark.parametrize(
    "question",
    [
        FindRiders([], -1),
        FindLegs([], [QUERY._replace(depth=-1)]),
        FindLegs([], [QUERY._replace(leg=(2, 50.0, 10.0))]),
        FindLegs([], [QUERY._replace(leg=(0, math.nan, 10.0))]),
    ],
)
def test_a_question_out_of_bounds_is_not_decoded(question):
    assert as_popped(FindLegs([], [QUERY])).question.queries == [QUERY]
    with pytest.raises(msgspec.ValidationError):
        as_popped(question)
