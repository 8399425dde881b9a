"""*Findings*: a shard's fits for one request as rows of numbers, and how callers get to see them.

Only the best of all shards' fits become matches. Offers are read from their records without a
model, and JSON is written without one: either would take longer than the search.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import chain, repeat
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from ridematch.fitting.fits import NO_PRICE, Figures, Found
from ridematch.limits import WEEKLY_DAYS
from ridematch.models import Request
from ridematch.packed.clock import day_date, moment, zone_of
from ridematch.packed.layout import NEVER
from ridematch.packed.reading import id_at, record_at, shows_record_at
from ridematch.ranking import best_of
from ridematch.results import Match, Result
from ridematch.structs import positions

_AT = positions(Found)
# Most of a request's matches meet its wish, and so have the same times.
_riders_moment = lru_cache(maxsize=64)(moment)
_BLANK_MATCH = {name: field.default for name, field in Match.model_fields.items()} | {
    "walk_to_s": 0.0,
    "walk_from_s": 0.0,
}


class _Repeat(msgspec.Struct, gc=False):
    timezone: str


class ShownTrip(msgspec.Struct, omit_defaults=True, gc=False):
    """What a match shows of a stored offer or request."""

    id: str
    departure: str | None = None
    arrive_by: str | None = None
    repeat: _Repeat | None = None
    data: Any = None
    user: str | None = None

    def zone(self) -> tzinfo | None:
        """As `zone_of`."""
        if self.repeat:
            return ZoneInfo(self.repeat.timezone)
        wish = self.departure or self.arrive_by
        return datetime.fromisoformat(wish).tzinfo if wish else None


class _Version(msgspec.Struct, gc=False):
    offer: ShownTrip


class _Record(_Version, gc=False):
    earlier: tuple[_Version, ...] = ()


class Findings(msgspec.Struct, array_like=True, gc=False):
    """`fits` are rows of `Found`, best first. Each has its offer, and perhaps its meeting."""

    ride_s: float
    origin: dict[str, float]
    destination: dict[str, float]
    fits: bytes
    offers: list[ShownTrip]
    meetings: list[dict[str, Any]]


# A row of `Found`, its offer, and its meeting if it has one.
_Finding = tuple[tuple[Any, ...], ShownTrip, dict[str, Any] | None]
_read_record = msgspec.msgpack.Decoder(_Record).decode
encode_findings = msgspec.msgpack.Encoder().encode
decode_findings = msgspec.msgpack.Decoder(Findings).decode


def shown_offer(words: memoryview, start: int, version: int) -> ShownTrip:
    """One version of the packed offer at `start`."""
    if not shows_record_at(words, start):
        return ShownTrip(id_at(words, start))
    record = _read_record(record_at(words, start))
    return record.earlier[-version].offer if version else record.offer


def match_fields(fit: Figures, zone: tzinfo | None, rider_zone: tzinfo | None) -> dict[str, Any]:
    """The fields of a `Match` that follow from a fit. Those that are null are left out.

    Times are given in the offer's `zone` or else in the rider's. One with no time has no zone.
    """
    detour = max(fit.detour, 0)
    fields: dict[str, Any] = {
        "detour_s": detour / 10,
        "detour_factor": detour / fit.direct_ride,
        "seats_free": fit.seats_free,
    }
    if fit.price != NO_PRICE:
        fields["price"] = fit.price
    if fit.leave != NEVER:
        zone = zone or rider_zone
        fields["leave_at"] = moment(fit.leave, zone)
        fields["pickup_at"] = _riders_moment(fit.pickup, zone)
        fields["dropoff_at"] = _riders_moment(fit.pickup + fit.ride, zone)
        if fit.departure != NEVER:
            fields["departure"] = moment(fit.departure, zone)
        if rider_zone:
            fields["wait_s"] = fit.wait / 10
        if fit.days:
            days = (day for day in range(WEEKLY_DAYS) if fit.days >> day & 1)
            fields["days"] = [day_date(fit.first_day + day) for day in days]
    return fields


def offer_fields(offer: ShownTrip, fit: Figures, rider_zone: tzinfo | None) -> dict[str, Any]:
    """`match_fields`, with those of the offer."""
    fields = match_fields(fit, offer.zone(), rider_zone)
    fields["offer_id"], fields["data"], fields["user"] = offer.id, offer.data, offer.user
    return fields


def result_of(request: Request, found: Findings) -> Result:
    """The answer to a request, from the only shard."""
    return Result.model_validate(_result_fields(request, [found], complete=True))


def result_json(request: Request, shards: Sequence[Findings], *, complete: bool) -> bytes:
    """The answer to `for_shard(request)` from at least one shard, as a `Result` would write it."""
    fields = _result_fields(request, shards, complete=complete)
    fields["matches"] = [_BLANK_MATCH | match for match in fields["matches"]]
    return msgspec.json.encode(fields)


def _listed(found: Findings) -> Iterable[_Finding]:
    meetings: Iterable[dict[str, Any] | None] = found.meetings or repeat(None)
    return zip(Found.FORM.iter_unpack(found.fits), found.offers, meetings, strict=False)


def _best(request: Request, shards: Sequence[Findings]) -> list[_Finding]:
    findings = chain.from_iterable(map(_listed, shards))
    return best_of(
        request, [(max(f[0][_AT.detour], 0), f[0][_AT.wait], f[1].id, f) for f in findings]
    )


def _result_fields(
    request: Request, shards: Sequence[Findings], *, complete: bool
) -> dict[str, Any]:
    first, zone, matches = shards[0], zone_of(request), []
    is_ranked = len(shards) == 1 and request.rank != "pareto"
    for row, offer, meeting in _listed(first) if is_ranked else _best(request, shards):
        match = offer_fields(offer, Found(*row), zone)
        matches.append(match | meeting if meeting else match)
    ends = {"ride_s": first.ride_s, "origin": first.origin, "destination": first.destination}
    return ends | {"complete": complete, "matches": matches}
