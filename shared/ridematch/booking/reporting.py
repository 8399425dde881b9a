"""Finds which of an offer's trips a driver's report of their position is about."""

from itertools import takewhile

from ridematch.booking.calendar import Calendar
from ridematch.model import limits
from ridematch.model.errors import ConflictError, InvalidInputError
from ridematch.model.inputs import Position
from ridematch.model.records import OfferRecord
from ridematch.packed.clock import tenths
from ridematch.packed.timetables import Timetable

_GAP = tenths(limits.MAX_REPORT_GAP_S)


def reported_trip(record: OfferRecord, calendar: Calendar, report: Position, now: int) -> Timetable:
    """The trip of the report's day, or else the one that is nearest in time."""

    def gap(trip: Timetable) -> int:
        first, last = (
            (trip.times[0], trip.times[-1]) if trip.times else calendar.span(trip) or (now, now)
        )
        return max(first - now, now - last, 0)

    def is_near(trip: Timetable) -> bool:
        return (calendar.span(trip) or (now, now))[0] <= now + _GAP

    if not record.offer.repeat:
        trips = [calendar.trip(None, now)]
    elif report.day is None:
        days = calendar.days_near(now - _GAP)
        trips = [*takewhile(is_near, (calendar.trip(day, now) for day in days))]
    elif calendar.runs_on(report.day):
        trips = [calendar.trip(report.day, now)]
    else:
        raise InvalidInputError(f"the offer does not run on {report.day}", field="day")
    nearest = min(trips, key=gap, default=None)
    if nearest is None or gap(nearest) > _GAP:
        cause = f"the offer has no trip within {limits.MAX_REPORT_GAP_S // 3600} hours of now"
        raise ConflictError(cause, code="not_under_way")
    return nearest


def expected_times(trip: Timetable, calendar: Calendar, report: Position, now: int) -> list[int]:
    """A trip's times as they stood before a report.

    A trip that has none is taken to have just made the last stop reported.
    """
    if times := calendar.times(trip, now):
        return times
    after = calendar.after(trip) or [0] * len(trip.stops)
    last = after[min(max(report.stops_done, 1), len(after)) - 1]
    return [now + min(driven - last, 0) for driven in after]
