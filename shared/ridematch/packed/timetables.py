"""Reads an offer's record as one timetable of stops for each trip, and writes those back."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, NamedTuple

from ridematch.maps.road_map import MovingPlace
from ridematch.model.inputs import Offer, Place
from ridematch.model.records import BookingRecord, OfferRecord, PositionRecord, TimetableRecord
from ridematch.packed.clock import departure_on, instant, tenths
from ridematch.routing.traffic import NO_TRAFFIC, Traffic


class _Anywhere(Place):
    """The type of ANYWHERE, which no other place equals."""


# The place of a taxi's last stop: wherever it is when its duty ends. Callers are not shown it.
ANYWHERE = _Anywhere(lat=0, lon=0)


class PlannedStop(NamedTuple):
    """A stop of a route, and the booking that it serves."""

    kind: Literal["origin", "via", "pickup", "dropoff", "destination"]
    place: Place
    booking: BookingRecord | None = None


class Timetable(NamedTuple):
    """One trip of an offer: its stops, and their `times` once anybody in it has a time."""

    offer: Offer
    day: date | None
    stops: list[PlannedStop]
    times: list[int] | None = None
    position: PositionRecord | None = None

    @property
    def departure(self) -> int | None:
        """The offer's departure on this trip's day."""
        return departure_on(self.offer, self.day)

    @property
    def until(self) -> int | None:
        """When a taxi's duty ends."""
        return instant(self.offer.until) if self.offer.until else None

    @property
    def shown_stops(self) -> list[PlannedStop]:
        """The stops that callers see and count, which leave out a taxi's last."""
        return self.stops[:-1] if self.offer.until else self.stops

    def riders(self) -> list[tuple[BookingRecord, int, int]]:
        """Each booking with its two stops, in the order of pickups."""
        found: dict[str, tuple[BookingRecord, int, int]] = {}
        for index, (_, _, booking) in enumerate(self.stops):
            if booking:
                pickup = found[booking.id][1] if booking.id in found else index
                found[booking.id] = booking, pickup, index
        return [*found.values()]

    def stays(self) -> list[int]:
        """How long each stop takes."""
        stay = tenths(self.offer.stop_s)
        return [stay if stop.booking else 0 for stop in self.stops]

    def traffic(self, of_map: Traffic) -> Traffic:
        """The traffic that this trip drives in: none if nobody in it has a time."""
        return of_map if self.times or self.offer.departure else NO_TRAFFIC

    def seats_taken(self) -> list[int]:
        """How many seats are taken on leaving each stop."""
        counts, taken = [], 0
        for kind, _, booking in self.stops:
            if booking:
                taken += booking.request.seats if kind == "pickup" else -booking.request.seats
            counts.append(taken)
        return counts

    def stops_done(self, now: int) -> int:
        """How many stops lie in the past."""
        done = sum(time < now for time in self.times or ())
        return max(done, self.position.stops_done) if self.position else done

    def has_ended(self, now: int) -> bool:
        """Whether this trip is driven to its end."""
        if self.times and self.times[0] < now >= self.times[-1]:
            return True
        return self.stops_done(now) == len(self.stops)

    def car_place(self) -> Place:
        """The car's last known place. At a stop, it is exactly where that stop snaps to."""
        assert self.position is not None
        place = self.position.place
        is_at_stop = any(stop.place == place for stop in self.stops[1:-1])
        return place if is_at_stop else MovingPlace(lat=place.lat, lon=place.lon)


def own_stops(offer: Offer) -> list[PlannedStop]:
    """The stops of a trip with no riders."""
    via = [PlannedStop("via", place) for place in offer.via]
    return [
        PlannedStop("origin", offer.origin),
        *via,
        PlannedStop("destination", offer.destination or ANYWHERE),
    ]


def empty_timetable(record: OfferRecord, day: date | None) -> Timetable:
    """A day's trip with no riders."""
    offer = record.offer_on(day)
    return Timetable(offer, day, own_stops(offer))


def timetables_of(record: OfferRecord) -> dict[date | None, Timetable]:
    """By day, those of a record's trips that have bookings or a position."""
    stored, found = {table.day: table for table in record.timetables}, {}
    for day, bookings in record.trips().items():
        booked = {b.pickup: PlannedStop("pickup", b.places[0], b) for b in bookings}
        booked |= {b.dropoff: PlannedStop("dropoff", b.places[1], b) for b in bookings}
        offer, table = record.offer_on(day), stored.get(day)
        own = iter(own_stops(offer))
        stops = [booked.get(stop) or next(own) for stop in range(2 + len(offer.via) + len(booked))]
        times = [*map(tenths, table.times)] if table else None
        found[day] = Timetable(offer, day, stops, times, table.position if table else None)
    return found


def with_timetables(
    record: OfferRecord, changed: Mapping[date | None, Timetable | None]
) -> OfferRecord:
    """A record with other trips on some days; None forgets a day's. Bookings keep their order."""
    fresh = {}
    tables = [table for table in record.timetables if table.day not in changed]
    for day, trip in changed.items():
        for booking, pickup, dropoff in trip.riders() if trip else ():
            update: dict[str, object] = {"day": day, "pickup": pickup, "dropoff": dropoff}
            if trip and trip.times and booking.first_pickup_at is None:
                update |= {"first_pickup_at": trip.times[pickup] / 10}
            fresh[booking.id] = booking.model_copy(update=update)
        if trip and trip.times:
            times = [time / 10 for time in trip.times]
            tables.append(TimetableRecord(day=day, times=times, position=trip.position))
    bookings = [
        fresh.pop(old.id, old)
        for old in record.bookings
        if old.id in fresh or old.day not in changed
    ]
    return record.model_copy(
        update={"bookings": [*bookings, *fresh.values()], "timetables": tables}
    )


def walks_of(booking: BookingRecord) -> tuple[int, int]:
    """How long a rider needs to get to their pickup, and from their drop-off."""
    points = booking.points
    return (tenths(points[0].walk_s), tenths(points[1].walk_s)) if points else (0, 0)


def forbids_times(booking: BookingRecord) -> bool:
    """Whether a rider changes between two cars with no times, so that neither may get any."""
    return booking.connection is not None and booking.connection.window is None
