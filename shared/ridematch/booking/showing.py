"""Shows an offer's trips and bookings as callers see them."""

from datetime import date, datetime, tzinfo
from functools import cached_property
from itertools import accumulate
from operator import sub

from ridematch.booking.calendar import Calendar
from ridematch.booking.driving import Course
from ridematch.booking.meetings import stored_fields
from ridematch.model.errors import InvalidInputError
from ridematch.model.records import BookingRecord, OfferRecord
from ridematch.model.results import Booking, LastPosition, OfferDetail, Stop
from ridematch.packed.clock import moment, tenths, zone_of
from ridematch.packed.timetables import Timetable, timetables_of
from ridematch.routing.traffic import Traffic


class Bookings:
    """Shows the bookings of one record. Their times are stored, so this needs no map."""

    def __init__(self, record: OfferRecord) -> None:
        self.record, self.trips = record, timetables_of(record)

    @cached_property
    def _rider_zones(self) -> dict[date | None, tzinfo]:
        return {b.day: zone for b in self.record.bookings if (zone := zone_of(b.request))}

    def zone(self, day: date | None) -> tzinfo | None:
        """The zone of a trip's times: the offer's, or else that of its newest rider with one."""
        return zone_of(self.record.offer_on(day)) or self._rider_zones.get(day)

    def moment(self, day: date | None, at: int | None) -> datetime | None:
        """An instant of one day's trip as a time."""
        return None if at is None else moment(at, self.zone(day))

    def times(self, booking: BookingRecord) -> tuple[int, int] | None:
        """The instants of a booking's pickup and drop-off."""
        times = self.trips[booking.day].times
        return (times[booking.pickup], times[booking.dropoff]) if times else None

    def leave_at(self, day: date | None) -> datetime | None:
        """When a booked trip's driver sets off."""
        trip = self.trips.get(day)
        return self.moment(day, trip.times[0]) if trip and trip.times else None

    def is_finished(self, booking: BookingRecord, now: int) -> bool:
        """Whether a booking's rider has arrived."""
        return booking.dropoff < self.trips[booking.day].stops_done(now)

    def show(self, booking: BookingRecord) -> Booking:
        """One booking as callers see it."""
        day, (pickup, dropoff) = booking.day, self.times(booking) or (None, None)
        first, held = booking.first_pickup_at, booking.held_until
        return Booking(
            id=booking.id,
            offer_id=self.record.id,
            status="booked" if held is None else "held",
            request=booking.request,
            day=day,
            departure=self.moment(day, self.trips[day].departure),
            leave_at=self.leave_at(day),
            pickup_at=self.moment(day, pickup),
            dropoff_at=self.moment(day, dropoff),
            ride_s=booking.ride_s,
            detour_s=booking.detour_s,
            price=booking.price,
            first_pickup_at=self.moment(day, None if first is None else tenths(first)),
            held_until=self.moment(day, None if held is None else tenths(held)),
            journey_id=booking.id if booking.in_journey else None,
            **stored_fields(booking.points),
        )


def describe(record: OfferRecord, calendar: Calendar, day: date | None, now: int) -> OfferDetail:
    """An offer as callers see it, with the stops of one trip."""
    bookings = Bookings(record)
    if not record.offer.repeat:
        day = None
    elif day is None:
        day = calendar.next_day(now)
    elif not calendar.runs_on(day):
        raise InvalidInputError(f"the offer does not run on {day}", field="day")
    trip = calendar.trip(day, now)
    position = trip.position and LastPosition(
        place=trip.position.place,
        at=moment(tenths(trip.position.at), bookings.zone(day)),
        stops_done=trip.position.stops_done,
    )
    return OfferDetail(
        **dict(record.offer),
        day=day,
        stops=_stops(trip, calendar, bookings, now),
        bookings=[*map(bookings.show, record.bookings)],
        position=position,
        from_day=record.earlier[-1].before if record.earlier else None,
    )


def _stops(trip: Timetable, calendar: Calendar, bookings: Bookings, now: int) -> list[Stop]:
    times, after, waits = calendar.times(trip, now), calendar.after(trip), [0] * len(trip.stops)
    if times and after:
        after, waits = _as_driven(trip._replace(times=times), after, calendar.traffic)
    return [
        Stop(
            kind=kind,
            place=booking.points[kind == "dropoff"].place if booking and booking.points else place,
            booking_id=booking.id if booking else None,
            after_s=after[index] / 10 if after else None,
            at=bookings.moment(trip.day, times[index] if times else None),
            seats_free=trip.offer.seats - taken,
            wait_s=wait / 10,
        )
        for index, ((kind, place, booking), taken, wait) in enumerate(
            zip(trip.shown_stops, trip.seats_taken(), waits, strict=False)
        )
    ]


def _as_driven(trip: Timetable, base: list[int], traffic: Traffic) -> tuple[list[int], list[int]]:
    """The driving and stopping before each stop in traffic, and how long the car waits there.

    Up to its last position, its waiting is not known.
    """
    assert trip.times is not None
    times, stays, position = [*trip.times], trip.stays(), trip.position
    done = position.stops_done if position else 0
    if position and done < len(times):
        base = [*base[:done], base[-1], *base[done:-1]]  # The position came after the stops.
        times.insert(done, tenths(position.at))
        stays.insert(done, 0)
    arrivals = Course.from_totals(traffic, stays, base).arrivals(times)
    after = [0, *accumulate(map(sub, arrivals[1:], times))]
    waits = [max(wait, 0) * (stop >= done) for stop, wait in enumerate(map(sub, times, arrivals))]
    if len(times) > len(trip.stops):
        del after[done], waits[done]
    return after, waits
