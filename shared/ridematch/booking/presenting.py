"""How callers get to see fits: as models, or more quickly as the JSON that those would write."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from functools import lru_cache
from typing import Any

import msgspec

from ridematch.booking.findings import Finding, Findings, ShownTrip, each_of
from ridematch.insertion.fits import NO_PRICE, Figures, Found
from ridematch.model.inputs import Request
from ridematch.model.limits import WEEKLY_DAYS
from ridematch.model.records import OfferRecord
from ridematch.model.results import Match, Result, RiderMatch, RiderResult
from ridematch.packed.clock import day_date, moment, zone_of
from ridematch.packed.layout import NEVER

Fields = dict[str, Any]

# Most of a request's matches meet its wish, and so have the same times.
_riders_moment = lru_cache(maxsize=64)(moment)
_read_data, _write_json = msgspec.msgpack.Decoder().decode, msgspec.json.Encoder().encode
_BLANK_MATCH, _BLANK_RIDER = (
    {name: field.default for name, field in shape.model_fields.items()}
    | {"walk_to_s": 0.0, "walk_from_s": 0.0}
    for shape in (Match, RiderMatch)
)


def match_fields(fit: Figures, zone: tzinfo | None, rider_zone: tzinfo | None) -> Fields:
    """The fields of a `Match` that follow from a fit. Those that are null are left out.

    Times are given in the offer's `zone` or else in the rider's. One with no time has no zone.
    """
    detour = max(fit.detour, 0)
    fields: Fields = {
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


def offer_fields(offer: ShownTrip, fit: Figures, rider_zone: tzinfo | None) -> Fields:
    """`match_fields`, with those of the offer."""
    fields = match_fields(fit, offer.zone(), rider_zone)
    fields["offer_id"], fields["user"] = offer.id, offer.user
    fields["data"] = _read_data(offer.data) if offer.data else None
    return fields


def result_of(request: Request, found: Findings) -> Result:
    """The answer to a request, from the only shard."""
    matches = [*_matches(request, each_of(found))]
    return Result.model_validate(_result(found, matches, complete=True))


def result_json(
    request: Request, ends: Findings, best: Iterable[Finding], *, complete: bool
) -> bytes:
    """The answer to a request, whose ride and ends are those of any shard's findings."""
    # One at a time, since data may take fifty times its bytes as objects.
    matches = [msgspec.Raw(_write_json(_BLANK_MATCH | m)) for m in _matches(request, best)]
    return _write_json(_result(ends, matches, complete=complete))


def riders_of(record: OfferRecord, found: Findings) -> RiderResult:
    """The answer to an offer, from the only shard."""
    matches = [_rider(record, finding) for finding in each_of(found)]
    return RiderResult.model_validate({"offer_id": record.id, "matches": matches})


def rider_json(record: OfferRecord, finding: Finding) -> bytes:
    """One `RiderMatch`."""
    return _write_json(_BLANK_RIDER | _rider(record, finding))


def riders_json(record: OfferRecord, best: Iterable[Finding], *, complete: bool) -> bytes:
    """The answer to an offer."""
    matches = [msgspec.Raw(rider_json(record, finding)) for finding in best]
    return _write_json({"offer_id": record.id, "complete": complete, "matches": matches})


def _matches(request: Request, findings: Iterable[Finding]) -> Iterator[Fields]:
    zone = zone_of(request)
    for row, offer, meeting in findings:
        match = offer_fields(offer, Found(*row), zone)
        yield match | meeting if meeting else match


def _result(ends: Findings, matches: list[Any], *, complete: bool) -> Fields:
    ride = {"ride_s": ends.ride_s, "origin": ends.origin, "destination": ends.destination}
    return ride | {"complete": complete, "matches": matches}


def _rider(record: OfferRecord, finding: Finding) -> Fields:
    row, request, meeting = finding
    fit = Found(*row)
    offer = record.version(fit.version)
    fields = match_fields(fit, zone_of(offer), request.zone())
    fields |= {"offer_id": offer.id, "data": offer.data, "user": offer.user}
    fields |= {"request_id": request.id, "ride_s": fit.direct_ride / 10}
    fields["request_data"] = _read_data(request.data) if request.data else None
    fields["request_user"] = request.user
    return fields | meeting if meeting else fields
