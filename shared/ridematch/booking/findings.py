"""*Findings*: a shard's fits for one query as rows of numbers, and the best of several shards'.

Trips are read from their records without a model, which would take longer than the search.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from itertools import chain, repeat
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from ridematch.insertion.fits import Found
from ridematch.model.ranking import Rank, best_of
from ridematch.packed.reading import id_at, record_at, shows_record_at
from ridematch.runtime.structs import positions

_AT = positions(Found)
_NO_DATA = msgspec.Raw()


class _Repeat(msgspec.Struct, gc=False):
    timezone: str


class ShownTrip(msgspec.Struct, omit_defaults=True, gc=False):
    """What a match shows of a stored offer or request. Its `data` stays in msgpack."""

    id: str
    departure: str | None = None
    arrive_by: str | None = None
    repeat: _Repeat | None = None
    data: msgspec.Raw = _NO_DATA
    user: str | None = None
    lacks_data: bool = False
    """Whether it has data for which there was no room."""

    def zone(self) -> tzinfo | None:
        """As `zone_of`."""
        if self.repeat:
            return ZoneInfo(self.repeat.timezone)
        wish = self.departure or self.arrive_by
        return datetime.fromisoformat(wish).tzinfo if wish else None


class _Version(msgspec.Struct, gc=False):
    offer: ShownTrip


class _Record(msgspec.Struct, gc=False):
    offer: ShownTrip | None = None
    request: ShownTrip | None = None
    earlier: tuple[_Version, ...] = ()


class Findings(msgspec.Struct, array_like=True, gc=False):
    """`fits` are rows of `Found`, best first. Each has its trip, and perhaps its meeting.

    The rest is of a query that is a request.
    """

    fits: bytes
    trips: list[ShownTrip]
    meetings: list[dict[str, Any] | None]
    ride_s: float = 0
    origin: dict[str, float] | None = None
    destination: dict[str, float] | None = None


# A row of `Found`, its trip, and its meeting if it has one.
Finding = tuple[tuple[Any, ...], ShownTrip, dict[str, Any] | None]

_read_record = msgspec.msgpack.Decoder(_Record).decode
encode_findings = msgspec.msgpack.Encoder().encode
decode_findings = msgspec.msgpack.Decoder(Findings).decode


class DataRoom:
    """The bytes of `data` that a reply may still hold."""

    def __init__(self, size: int) -> None:
        self._left = size

    def admit(self, trip: ShownTrip) -> ShownTrip:
        """The trip, without its data once the room is full."""
        if trip.data:
            self._left -= len(trip.data)
            if self._left < 0:
                trip.data, trip.lacks_data = _NO_DATA, True
        return trip


def shown_trip(record: bytes, version: int = 0) -> ShownTrip:
    """An encoded request, or a version of an encoded offer. Raises ValueError if it is damaged."""
    read = _read_record(record)
    if 0 < version <= len(read.earlier):
        return read.earlier[-version].offer
    if (trip := read.offer or read.request) is None:
        raise ValueError("a record has no trip")
    return trip


def shown_offer(words: memoryview, start: int, version: int) -> ShownTrip:
    """One version of the packed offer at `start`."""
    if shows_record_at(words, start):
        return shown_trip(record_at(words, start), version)
    return ShownTrip(id_at(words, start))


def with_data(finding: Finding, record: bytes | None) -> Finding | None:
    """A finding with the data of its trip's record. None if that has gone meanwhile."""
    row, trip, meeting = finding
    try:
        data = shown_trip(record or b"", row[_AT.version]).data
    except (ValueError, msgspec.DecodeError):
        return None
    return row, msgspec.structs.replace(trip, data=data.copy(), lacks_data=False), meeting


def order_of(finding: Finding) -> tuple[int, str]:
    """Its place among others by detour."""
    return max(finding[0][_AT.detour], 0), finding[1].id


def each_of(found: Findings) -> Iterable[Finding]:
    """In their order."""
    meetings: Iterable[dict[str, Any] | None] = found.meetings or repeat(None)
    return zip(Found.FORM.iter_unpack(found.fits), found.trips, meetings, strict=False)


def best_among(shards: Sequence[Findings], rank: Rank, limit: int | None) -> list[Finding]:
    """Those that a query is answered with, in order."""
    if len(shards) == 1 and rank != "pareto":
        return [*each_of(shards[0])]
    findings = chain.from_iterable(map(each_of, shards))
    standings = [(max(f[0][_AT.detour], 0), f[0][_AT.wait], f[1].id, f) for f in findings]
    return best_of(standings, rank, limit)
