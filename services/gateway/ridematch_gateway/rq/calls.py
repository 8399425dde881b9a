"""The functions that a job may name, and the reading of its arguments. Nothing is imported."""

import asyncio
import inspect
import zlib
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import msgpack
from pydantic import BaseModel

from ridematch.maps.names.found import DEFAULT_PLACES
from ridematch.model.errors import InvalidInputError, TooLargeError
from ridematch.model.inputs import Edit, parse
from ridematch.store.records.receipts import Receipt
from ridematch_gateway.operations import Service
from ridematch_gateway.operations.parsing import (
    NameSearch,
    OfferSearch,
    RiderSearch,
    read_id,
    read_journey,
    read_offer,
    read_position,
    read_request,
    read_requests,
    read_standing_request,
)
from ridematch_gateway.operations.writes import Writes

_PREFIX = "ridematch."
_READS = frozenset(
    ("match", "match_many", "match_offer", "match_request", "quote", "journeys", "places")
) | {"get_journey", "get_user"}


class Call(NamedTuple):
    """A function of `Functions`, by its name, with arguments that suit it."""

    name: str
    args: list[Any]
    kwargs: dict[str, Any]

    @property
    def writes(self) -> bool:
        """Whether it may leave a receipt."""
        return self.name not in _READS

    @property
    def subject(self) -> Any:
        """Its first argument."""
        return self.args[0] if self.args else self.kwargs[[*SIGNATURES[self.name].parameters][1]]


class Functions:
    """Each gives what the HTTP route of the same purpose gives: a model, or its JSON."""

    def __init__(self, service: Service, writes: Writes, receipt: Receipt) -> None:
        self._service = service
        self._writes = writes
        self._receipt = receipt

    async def add(self, offer: object, from_day: object = None) -> BaseModel:
        edit = parse(Edit, {"from_day": from_day})
        return await self._writes.add(read_offer(offer), self._receipt, edit.from_day)

    async def add_many(self, offers: object) -> BaseModel:
        return await self._service.batches.add_offers(offers, self._receipt)

    async def remove(self, id: object) -> BaseModel:
        return await self._writes.remove(read_id(id), self._receipt)

    async def match(self, request: object) -> bytes:
        return await self._service.searches.match(read_request(request))

    async def match_many(self, requests: object) -> bytes:
        return await self._service.searches.match_all(
            await asyncio.to_thread(read_requests, requests)
        )

    async def quote(self, offer_id: object, request: object) -> BaseModel:
        return await self._service.quote(read_id(offer_id, "offer_id"), read_request(request))

    async def book(self, offer_id: object, booking_id: object, request: object) -> BaseModel:
        ids = read_id(offer_id, "offer_id"), read_id(booking_id, "booking_id")
        return await self._writes.book(*ids, read_request(request), self._receipt)

    async def cancel(self, offer_id: object, booking_id: object) -> BaseModel:
        ids = read_id(offer_id, "offer_id"), read_id(booking_id, "booking_id")
        return await self._writes.cancel(*ids, self._receipt)

    async def confirm(self, offer_id: object, booking_id: object) -> BaseModel:
        ids = read_id(offer_id, "offer_id"), read_id(booking_id, "booking_id")
        return await self._writes.confirm(*ids, self._receipt)

    async def journeys(self, request: object) -> BaseModel:
        return await self._service.journey_search.find(read_request(request))

    async def book_journey(self, id: object, request: object, rides: object) -> BaseModel:
        chosen = read_journey({"request": request, "rides": rides})
        return await self._service.journeys.book(read_id(id), chosen, self._receipt)

    async def get_journey(self, id: object) -> BaseModel:
        return await self._service.journeys.get(read_id(id))

    async def confirm_journey(self, id: object) -> BaseModel:
        return await self._service.journeys.confirm(read_id(id), self._receipt)

    async def cancel_journey(self, id: object) -> BaseModel:
        return await self._service.journeys.cancel(read_id(id), self._receipt)

    async def report_position(self, offer_id: object, position: object) -> BaseModel:
        report = read_id(offer_id, "offer_id"), read_position(position)
        return await self._writes.report_position(*report, self._receipt)

    async def add_request(self, request: object) -> BaseModel:
        return await self._writes.add_request(read_standing_request(request), self._receipt)

    async def remove_request(self, id: object) -> BaseModel:
        return await self._writes.remove_request(read_id(id), self._receipt)

    async def match_offer(
        self, id: object, limit: object = RiderSearch().limit, allow_partial: object = False
    ) -> bytes:
        search = parse(RiderSearch, {"limit": limit, "allow_partial": allow_partial})
        return await self._service.match_offer(read_id(id), search)

    async def match_request(
        self, id: object, limit: object = None, allow_partial: object = False
    ) -> bytes:
        search = parse(OfferSearch, {"limit": limit, "allow_partial": allow_partial})
        return await self._service.match_request(read_id(id), search)

    async def places(self, q: object, limit: object = DEFAULT_PLACES) -> BaseModel:
        search = parse(NameSearch, {"q": q, "limit": limit})
        return await self._service.find_places(search.q, search.limit)

    async def get_user(self, user: object) -> BaseModel:
        return await self._service.users.find(read_id(user, "user"))

    async def erase_user(self, user: object) -> BaseModel:
        return await self._service.users.erase(read_id(user, "user"), self._receipt.term)


SIGNATURES = {
    name: inspect.signature(function)
    for name, function in vars(Functions).items()
    if not name.startswith("_")
}


def read_call(data: bytes | None, most_bytes: int) -> Call:
    """What a job's `data` asks for. None stands for data that was too large to fetch."""
    unpacked = None if data is None else _inflate(data, most_bytes + 1)
    if unpacked is None or len(unpacked) > most_bytes:
        raise TooLargeError(f"a job may have at most {most_bytes:,} bytes")
    try:
        document = msgpack.unpackb(unpacked)
    except msgpack.StackError:
        raise InvalidInputError("the job is nested too deeply", code="invalid_job") from None
    except (ValueError, TypeError):
        document = None
    match document:
        case [str(path), None, list(args), dict(kwargs)]:
            return _suited(path, args, kwargs)
    cause = "the job is not a call in msgpack with text for keys: use Queue(serializer=msgpack)"
    raise InvalidInputError(cause, code="invalid_job")


async def carry_out(service: Service, writes: Writes, call: Call, receipt: Receipt) -> bytes:
    """The call's result in JSON."""
    functions = Functions(service, writes, receipt)
    function: Callable[..., Awaitable[BaseModel | bytes]] = getattr(functions, call.name)
    result = await function(*call.args, **call.kwargs)
    return result if isinstance(result, bytes) else result.model_dump_json().encode()


def _inflate(data: bytes, most_bytes: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, most_bytes)
    except zlib.error:  # RQ also takes data that is not compressed.
        return data


def _suited(path: str, args: list[Any], kwargs: dict[str, Any]) -> Call:
    name = path.removeprefix(_PREFIX)
    if name == path or name not in SIGNATURES:
        known = ", ".join(_PREFIX + name for name in SIGNATURES)
        cause = f"unknown function {path[:100]!r}; jobs may call only {known}"
        raise InvalidInputError(cause, code="unknown_function")
    try:
        SIGNATURES[name].bind(None, *args, **kwargs)
    except TypeError:
        wanted = ", ".join([*SIGNATURES[name].parameters][1:])
        raise InvalidInputError(f"{path} takes ({wanted})", code="invalid_job") from None
    return Call(name, args, kwargs)
