"""The stored form of offers and standing requests, in Redis, in backups and in a matcher.

A record holds coordinates and no map positions, so it outlives any map.
"""

from datetime import date
from typing import Any, Self

import msgpack
from pydantic import Field, model_validator

from ridematch import limits
from ridematch.errors import InvalidInputError
from ridematch.fields import Id, Number
from ridematch.models import Input, Offer, Request, parse

RECORD_FORMAT = 1


class Record(Input):
    """A versioned document. Fields at their defaults are left out."""

    expires_at: Number | None = None
    """Seconds since 1970 after which the trip is over; None if it never is."""

    def to_document(self) -> dict[str, Any]:
        """Plain JSON values, with the format's version."""
        return {"format": RECORD_FORMAT, **self.model_dump(mode="json", exclude_defaults=True)}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        """Read what `to_document` wrote, in this version or an earlier one."""
        fields = dict(document)
        if (found := fields.pop("format", None)) != RECORD_FORMAT:
            cause = f"this version reads records of format {RECORD_FORMAT}, not {found!r}"
            raise InvalidInputError(cause, code="unknown_format", field="format")
        return parse(cls, fields)

    def encode(self) -> bytes:
        """The document in msgpack."""
        return bytes(msgpack.packb(self.to_document()))

    @classmethod
    def decode(cls, encoded: bytes) -> Self:
        """Read what `encode` wrote."""
        try:
            document = msgpack.unpackb(encoded)
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise InvalidInputError("the stored record is damaged", code="damaged_record")
        return cls.from_document(document)


class BookingRecord(Input):
    """A booked request. `pickup` and `dropoff` index its trip's stops; the origin is 0."""

    id: Id
    request: Request
    day: date | None = None
    pickup: int
    dropoff: int
    ride_s: Number
    detour_s: Number
    price: Number | None = None


class OfferRecord(Record):
    """An offer with its bookings, oldest first, and the ids of those that were cancelled."""

    offer: Offer
    bookings: list[BookingRecord] = Field(
        default_factory=list, max_length=limits.MAX_BOOKINGS_PER_OFFER
    )
    cancelled: list[Id] = Field(default_factory=list, max_length=limits.MAX_CANCELLED_PER_OFFER)

    @property
    def id(self) -> str:
        """The offer's id."""
        return self.offer.id

    def trips(self) -> dict[date | None, list[BookingRecord]]:
        """The bookings of each day that has some. An offer that runs once has the day None."""
        trips: dict[date | None, list[BookingRecord]] = {}
        for booking in self.bookings:
            trips.setdefault(booking.day, []).append(booking)
        return trips

    @model_validator(mode="after")
    def _bookings_form_routes(self) -> Self:
        if not self.bookings:
            return self
        if len({booking.id for booking in self.bookings}) < len(self.bookings):
            raise ValueError("two bookings have one id")
        for day, bookings in self.trips().items():
            if (day is None) != (self.offer.repeat is None):
                raise ValueError("bookings have a day exactly when the offer repeats")
            if len(bookings) > limits.MAX_BOOKINGS_PER_TRIP:
                raise ValueError(f"a trip takes at most {limits.MAX_BOOKINGS_PER_TRIP} bookings")
            last = len(self.offer.via) + 2 * len(bookings)
            taken = {stop for booking in bookings for stop in (booking.pickup, booking.dropoff)}
            in_order = all(1 <= b.pickup < b.dropoff <= last for b in bookings)
            if not in_order or len(taken) < 2 * len(bookings):
                raise ValueError("the bookings' stops do not form a route")
        return self


class RequestRecord(Record):
    """A standing request."""

    request: Request

    @property
    def id(self) -> str:
        """The request's id."""
        return self.request.id or ""

    @model_validator(mode="after")
    def _has_an_id(self) -> Self:
        if self.request.id is None:
            raise ValueError("a standing request needs an id")
        return self
