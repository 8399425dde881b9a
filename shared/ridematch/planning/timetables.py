"""When a driver is where: the times of one trip's stops, and the shapes that show them."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from ridematch.jit import IntArray
from ridematch.models import Offer
from ridematch.packed.clock import departure_on, instant, moment, tenths, zone_of
from ridematch.packed.drafts import PlannedStop, empty_route, places_of, routes_of, seats_taken
from ridematch.packed.layout import ALWAYS, DESTINATION, ORIGIN
from ridematch.packed.reading import stop_times
from ridematch.records import BookingRecord, OfferRecord
from ridematch.results import Booking, Stop


class Timetable(NamedTuple):
    """One trip. `after` is None off the map, and `at` is also None if nobody has a time."""

    route: list[PlannedStop]
    departure: int | None
    after: list[int] | None
    at: list[int] | None
    on_time: bool


class Timetables:
    """The timetables of an offer's trips. `packed` is None if the offer is off the map."""

    def __init__(self, record: OfferRecord, packed: IntArray | None) -> None:
        self._record = record
        self._riders = record.trips()
        self._routes = routes_of(record)
        times = [] if packed is None else list(stop_times(packed))
        self._empty_after = times[0] if times else None
        self._after = dict(zip(self._routes, times[1:], strict=False))
        self._known: dict[date | None, Timetable] = {}

    @property
    def empty_duration(self) -> int:
        """The time of the route with no riders."""
        assert self._empty_after is not None
        return self._empty_after[-1]

    def on(self, day: date | None) -> Timetable:
        """One day's trip. An offer that runs once has the day None."""
        if day not in self._known:
            offer = self._record.offer
            route = self._routes.get(day) or empty_route(offer)
            departure, after = departure_on(offer, day), self._after.get(day, self._empty_after)
            riders = self._riders.get(day, [])
            at, on_time = _schedule(offer, departure, riders, after) if after else (None, True)
            self._known[day] = Timetable(route, departure, after, at, on_time)
        return self._known[day]

    def stops(self, day: date | None) -> list[Stop]:
        """One day's stops, as callers see them."""
        table, places = self.on(day), places_of(self._record)
        taken = seats_taken(table.route)
        return [
            Stop(
                kind=_kind(stop, index),
                place=places[stop.place],
                booking_id=stop.booking.id if stop.booking else None,
                after_s=table.after[index] / 10 if table.after else None,
                at=self._moment(day, table.at[index] if table.at else None),
                seats_free=self._record.offer.seats - taken[index],
            )
            for index, stop in enumerate(table.route)
        ]

    def booking(self, booking: BookingRecord) -> Booking:
        """One booking, as callers see it."""
        table = self.on(booking.day)
        leave, pickup, dropoff = (
            self._moment(booking.day, table.at[stop] if table.at else None)
            for stop in (0, booking.pickup, booking.dropoff)
        )
        return Booking(
            id=booking.id,
            offer_id=self._record.id,
            request=booking.request,
            day=booking.day,
            departure=self._moment(booking.day, table.departure),
            leave_at=leave,
            pickup_at=pickup,
            dropoff_at=dropoff,
            ride_s=booking.ride_s,
            detour_s=booking.detour_s,
            price=booking.price,
        )

    def _moment(self, day: date | None, at: int | None) -> datetime | None:
        if at is None:
            return None
        wishes = (rider.request.departure for rider in reversed(self._riders.get(day, [])))
        zones = (wish.tzinfo for wish in wishes if wish)
        return moment(at, zone_of(self._record.offer) or next(zones, None))


def _kind(
    stop: PlannedStop, index: int
) -> Literal["origin", "via", "pickup", "dropoff", "destination"]:
    if stop.booking:
        return "pickup" if index == stop.booking.pickup else "dropoff"
    if stop.place == ORIGIN:
        return "origin"
    return "destination" if stop.place == DESTINATION else "via"


def _schedule(
    offer: Offer, departure: int | None, riders: list[BookingRecord], after: list[int]
) -> tuple[list[int] | None, bool]:
    """The instant of each stop, as `fitting.timing` chooses it, and whether that suits everybody.

    A cancellation can leave the driver too early for a later rider. The driver then waits there.
    """
    windows = [] if departure is None else [(0, departure, tenths(offer.flex_s))]
    windows += [
        (rider.pickup, instant(rider.request.departure), tenths(rider.request.flex_s))
        for rider in riders
        if rider.request.departure
    ]
    if not windows:
        return None, True
    low = max(wish - flex - after[stop] for stop, wish, flex in windows)
    high = min(wish + flex - after[stop] for stop, wish, flex in windows)
    newest_stop, newest_wish, _ = windows[-1]
    leave = min(max(newest_wish - after[newest_stop], low), high)
    opens = {stop: wish - flex for stop, wish, flex in windows}
    at = []
    for stop, elapsed in enumerate(after):
        leave = max(leave, opens.get(stop, ALWAYS) - elapsed)
        at.append(leave + elapsed)
    return at, low <= high
