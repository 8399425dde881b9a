"""Timetables for the bookings of format 1, which stored only the order of their stops.

They get the times that were shown for them, which are their promises from then on.
"""

from ridematch.booking.calendar import Calendar
from ridematch.model.records import BookingRecord, OfferRecord
from ridematch.packed.clock import instant, tenths
from ridematch.packed.layout import ALWAYS
from ridematch.packed.timetables import Timetable, with_timetables


def lacks_timetables(record: OfferRecord) -> bool:
    """Whether a trip has bookings and a time, but no timetable."""
    if not record.bookings:
        return False
    timed = {table.day for table in record.timetables}
    return any(
        booking.day not in timed and (record.offer.departure or booking.request.departure)
        for booking in record.bookings
    )


def with_shown_times(record: OfferRecord, calendar: Calendar) -> OfferRecord:
    """A record with a timetable for each trip that lacks one."""
    riders = record.trips()
    shown = {
        day: trip._replace(times=_shown_times(trip, riders[day], after))
        for day, trip in calendar.booked.items()
        if trip.times is None and (after := calendar.after(trip))
    }
    return with_timetables(record, shown)


def _shown_times(
    trip: Timetable, riders: list[BookingRecord], after: list[int]
) -> list[int] | None:
    """The times that format 1 showed: the driver left to suit the newest rider."""
    windows = [] if trip.departure is None else [(0, trip.departure, tenths(trip.offer.flex_s))]
    windows += [
        (rider.pickup, instant(rider.request.departure), tenths(rider.request.flex_s))
        for rider in riders
        if rider.request.departure
    ]
    if not windows:
        return None
    low = max(wish - flex - after[stop] for stop, wish, flex in windows)
    high = min(wish + flex - after[stop] for stop, wish, flex in windows)
    newest_stop, newest_wish, _ = windows[-1]
    leave = min(max(newest_wish - after[newest_stop], low), high)
    opens = {stop: wish - flex for stop, wish, flex in windows}
    times = []
    for stop, elapsed in enumerate(after):
        leave = max(leave, opens.get(stop, ALWAYS) - elapsed)
        times.append(leave + elapsed)
    return times
