"""Turns what callers send into models. Routes and jobs use it, and so refuse alike."""

from contextlib import suppress
from typing import Annotated, Any

import msgspec
from pydantic import Field

from ridematch.maps.names.found import DEFAULT_PLACES, LONGEST_QUERY, MOST_PLACES
from ridematch.model.errors import InvalidInputError, RidematchError, TooLargeError
from ridematch.model.fields import Count, Id
from ridematch.model.inputs import ChosenJourney, Input, Offer, Position, Request, parse
from ridematch.model.limits import MAX_LIMIT, MAX_TEXT_LENGTH
from ridematch.model.results import Journey
from ridematch.store.redis.keys import Kind, Stored
from ridematch_gateway import call_limits


class _Named(Input):
    id: Id


class RiderSearch(Input):
    """How to look for an offer's riders."""

    limit: Annotated[Count, Field(le=MAX_LIMIT)] = 100
    allow_partial: bool = Field(False, strict=True)


class OfferSearch(Input):
    """How to look for a standing request's offers. With no limit, its own holds."""

    limit: Annotated[Count, Field(le=MAX_LIMIT)] | None = None
    allow_partial: bool = Field(False, strict=True)


class NameSearch(Input):
    """How to look for a place by its name."""

    q: Annotated[str, Field(max_length=LONGEST_QUERY)]
    limit: Annotated[Count, Field(le=MOST_PLACES)] = DEFAULT_PLACES


class PreparedOffers(Input):
    """What a check gave."""

    prepared: str = Field(strict=True)


def read_id(value: object, field: str = "id") -> str:
    """An id that was sent by itself."""
    try:
        return parse(_Named, {"id": value}).id
    except InvalidInputError as error:
        raise InvalidInputError(error.cause, field=field) from None


def read_offer(value: object, path_id: str | None = None) -> Offer:
    """An offer, whose id the path may give."""
    return parse(Offer, _with_id(_object(value, call_limits.MAX_TRIP_VALUES), path_id))


def read_request(value: object, path_id: str | None = None) -> Request:
    """A request, whose id the path may give."""
    return parse(Request, _with_id(_object(value, call_limits.MAX_TRIP_VALUES), path_id))


def read_standing_request(value: object) -> Request:
    """A request that is to be stored."""
    request = read_request(value)
    if request.id is None:
        raise InvalidInputError("is required", field="id")
    return request


def read_journey(value: object) -> ChosenJourney:
    """A request with the rides that were chosen for it, and perhaps a found journey's figures."""
    fields = _object(value, call_limits.MAX_JOURNEY_VALUES, "journey")
    for name in fields:  # A `hold_s` that belongs in the request must not be passed over.
        if name not in ChosenJourney.model_fields and name not in Journey.model_fields:
            raise InvalidInputError("unknown field", field=str(name)[:MAX_TEXT_LENGTH])
    return parse(ChosenJourney, fields)


def read_position(value: object) -> Position:
    """A driver's report."""
    return parse(Position, _object(value, call_limits.MAX_TRIP_VALUES, "position"))


def read_record(kind: Kind[Stored], value: object) -> Stored:
    """A record from a backup."""
    return kind.record.from_document(_object(value, call_limits.MAX_RECORD_VALUES))


def read_batch(value: object, most: int = call_limits.MAX_BATCH) -> list[Any]:
    """The items of a batch, not yet read themselves."""
    if not isinstance(value, list):
        raise InvalidInputError("a batch must be an array")
    if len(value) > most:
        raise TooLargeError(f"a batch may have at most {most:,} items, not {len(value):,}")
    return value


def read_requests(value: object) -> list[Request]:
    """A batch of requests to match."""
    requests = []
    for index, item in enumerate(read_batch(value, call_limits.MAX_MATCH_BATCH)):
        try:
            requests.append(read_request(item))
        except RidematchError as error:
            raise error.within(index) from None
    return requests


def _object(value: object, most_values: int, noun: str = "trip") -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidInputError(f"a {noun} must be an object")
    with suppress(Exception):  # A value takes at least a byte, and that is counted far sooner.
        if len(msgspec.msgpack.encode(value)) <= most_values:
            return value
    left = most_values
    waiting: list[Any] = [value]
    while waiting:
        holder = waiting.pop()
        if (left := left - len(holder)) < 0:
            raise TooLargeError(f"a {noun} may hold at most {most_values:,} values")
        members = holder.values() if isinstance(holder, dict) else holder
        waiting += [member for member in members if isinstance(member, (dict, list))]
    return value


def _with_id(fields: dict[str, Any], path_id: str | None) -> dict[str, Any]:
    if path_id is None:
        return fields
    if fields.get("id") not in (None, path_id):
        raise InvalidInputError("differs from the id in the path", field="id")
    return fields | {"id": path_id}
