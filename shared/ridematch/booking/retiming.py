"""Retimes a trip after a rider leaves it, its driver reports a position, or the map changes.

None can be refused. Each pickup keeps its time unless the car cannot be there by then.
"""

from itertools import pairwise

from ridematch.booking.driving import Course
from ridematch.booking.map_kernels import MapKernels
from ridematch.insertion.progress import Progress
from ridematch.model import limits
from ridematch.model.errors import ConflictError, InvalidInputError
from ridematch.model.inputs import Place, Position
from ridematch.model.records import PositionRecord
from ridematch.packed.clock import tenths
from ridematch.packed.layout import ALWAYS
from ridematch.packed.timetables import ANYWHERE, Timetable
from ridematch.packed.windows import Window, departure_window, windows_of
from ridematch.routing.network import UNREACHABLE
from ridematch.routing.sphere import DEGREE


def stop_before(trip: Timetable, leg: int) -> int:
    """The stop before a leg of the packed route, in which a position counts as a stop."""
    return leg - (trip.position is not None and leg >= trip.position.stops_done)


def pinned(trip: Timetable, progress: Progress, now: int) -> Timetable:
    """A trip under way, with its position set to where its timetable puts the car now."""
    last, trip = stop_before(trip, progress.leg), pinned_to_leg(trip, progress)
    if not progress.has_moved:
        return trip
    assert trip.position is not None
    place = trip.stops[last + 1].place
    if place is ANYWHERE:
        place = trip.position.place
    elif progress.elapsed < progress.driving:
        place = Place(lat=progress.lat / DEGREE, lon=progress.lon / DEGREE)
    reported = trip.position.stops_reported
    return trip._replace(position=_position(place, now, last + 1, reported, progress.waited))


def pinned_to_leg(trip: Timetable, progress: Progress) -> Timetable:
    """A trip under way, with its position set to the start of its present leg."""
    assert trip.times is not None
    known, last = trip.position, stop_before(trip, progress.leg)
    if known and known.stops_done == last + 1:
        return trip
    place, at = trip.stops[last].place, trip.times[last] + trip.stays()[last]
    reported = known.stops_reported if known else 0
    return trip._replace(position=_position(place, at, last + 1, reported, progress.waited))


def _held_times(trip: Timetable) -> list[int]:
    """For each stop, the time before which the car does not serve it, however early it is."""
    held = [ALWAYS, *(opens for opens, _ in windows_of(trip)[1:])]
    assert trip.times is not None
    for _, pickup, _ in trip.riders():
        held[pickup] = trip.times[pickup]
    return held


def leaving_window(trip: Timetable, now: int) -> Window:
    """When the driver of a trip that has not left may still set off."""
    opens, closes = departure_window(trip)
    return max(now, opens), closes


def without_rider(
    kernels: MapKernels, trip: Timetable, booking_id: str, now: int
) -> Timetable | None:
    """A trip less one booking, or None if nothing is left to remember of it."""
    [gone] = [stops for booking, *stops in trip.riders() if booking.id == booking_id]
    done = trip.stops_done(now)
    if len(trip.riders()) == 1 and (not done or trip.departure is None):
        return None
    if trip.times is None or trip.has_ended(now):
        return _without_stops(trip, gone)
    try:
        if done and gone[0] <= done:
            trip = pinned(trip, kernels.progress(trip, now), now)
        return followed(kernels, _without_stops(trip, gone), now)
    except InvalidInputError:  # Off this map, the other stops keep their times.
        return _without_stops(trip, gone)


def with_report(
    kernels: MapKernels, trip: Timetable, expected: list[int], report: Position, now: int
) -> Timetable:
    """A trip whose car is at a reported place. `expected` are its stops' times until now."""
    done, known, waited = max(report.stops_done, 1), trip.position, 0
    if done > (count := len(trip.shown_stops)):
        raise InvalidInputError(f"the trip has only {count} stops", field="stops_done")
    if sum(dropoff >= done for _, _, dropoff in trip.riders()) > limits.MAX_BOOKINGS_PER_TRIP:
        cause = f"that would leave more than {limits.MAX_BOOKINGS_PER_TRIP} rides to make"
        raise ConflictError(cause, code="stale_position", field="stops_done")
    if known and done < known.stops_reported:
        cause = f"an earlier report said that {known.stops_reported} stops were done"
        raise ConflictError(cause, code="stale_position", field="stops_done")
    stopping_place = kernels.roads.snap(report.place)
    if trip.times:
        now = max(now, tenths(known.at)) if known else now
        waited = kernels.progress(trip, now).waited
    times = [(min if stop < done else max)(time, now) for stop, time in enumerate(expected)]
    trip = trip._replace(times=times, position=_position(report.place, now, done, done, waited))
    try:
        return followed(kernels, trip, now)
    except InvalidInputError:  # The very nearest road may be a fragment that leads nowhere.
        position = _position(stopping_place, now, done, done, waited)
        return followed(kernels, trip._replace(position=position), now)


def _position(place: Place, at: int, done: int, reported: int, waited: int) -> PositionRecord:
    waited_s = min(waited / 10, limits.MAX_DURATION_S)
    return PositionRecord(
        place=place, at=at / 10, stops_done=done, stops_reported=reported, waited_s=waited_s
    )


def _without_stops(trip: Timetable, gone: list[int]) -> Timetable:
    kept, position = [stop for stop in range(len(trip.stops)) if stop not in gone], trip.position
    if position:
        counts = {"stops_done": position.stops_done, "stops_reported": position.stops_reported}
        left = {name: sum(stop < count for stop in kept) for name, count in counts.items()}
        position = position.model_copy(update=left)
    times = trip.times and [trip.times[stop] for stop in kept]
    return trip._replace(stops=[trip.stops[stop] for stop in kept], times=times, position=position)


def followed(kernels: MapKernels, trip: Timetable, now: int) -> Timetable:
    """Retime a trip by driving on from its last stop that is done, or from a later position."""
    assert trip.times is not None
    times, stays, held = [*trip.times], trip.stays(), _held_times(trip)
    done = trip.stops_done(now)
    first = max(done, 1)
    start, leaves = trip.stops[first - 1].place, times[first - 1] + stays[first - 1]
    if trip.position and trip.position.stops_done == done:
        start, leaves = trip.car_place(), tenths(trip.position.at)
    table = kernels.times_between([start, *(stop.place for stop in trip.stops[first:])])
    legs = [int(table[leg]) for leg in pairwise(range(len(table)))]
    if max(legs, default=0) >= UNREACHABLE:
        raise InvalidInputError("no road leads on from here", code="no_route", field="place")
    course = Course(kernels.traffic, [0, *stays[first:]], legs)
    if not done:
        stop = next(stop for stop, time in enumerate(held) if time != ALWAYS)
        in_time, (opens, closes) = course.last_start(stop, held[stop]), leaving_window(trip, now)
        times[0] = leaves = min(max(in_time, min(opens, leaves)), max(closes, leaves))
    times[first:] = course.times(leaves, [max(time, now) for time in held[first - 1 :]])[1:]
    return trip._replace(times=times)
