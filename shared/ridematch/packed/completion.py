"""The kernel that completes drafts: it snaps their places, labels them and times their routes."""

import numpy as np

from ridematch.jit import FloatArray, IntArray, kernel, part, step, wide
from ridematch.packed.drafts import DRAFT_WORDS, draft_at
from ridematch.packed.layout import (
    DESTINATION,
    NEVER,
    NONE,
    ORIGIN,
    UNBOUNDED,
    PackedTrip,
    duration_of,
    facing_label,
    first_route,
    is_offer,
    label_of,
    leaving_label,
    next_route,
    place_of,
    reaching_label,
    rider_of,
    stop_of,
    trip_at,
)
from ridematch.roads.labels import Search, hub_of, time_between, write_label
from ridematch.roads.network import GAIN, UNREACHABLE, Hierarchy, Roads
from ridematch.roads.snapping import Grid, snap
from ridematch.roads.sphere import DEGREE
from ridematch.structs import Rows, Struct

# Why a trip could not be packed.
OFF_MAP, NO_ROUTE, SAME_PLACE = 1, 2, 3

# Keeps 0.29 × 100 from falling short of 29.
_ROUNDING = 1e-6


class Outcome(Struct, wide=True):
    """What packing says of a trip: where its words start, or else a fault and the place at fault.

    An *anchor* is a transit node close to one end, from which a matcher bounds the trip's detours.
    """

    start: int
    fault: int
    fault_place: int
    origin_anchor: int
    destination_anchor: int
    anchor_time: int  # between the two ends and their anchors, with the gains of their roads


@part
def _label_places(
    hierarchy: Hierarchy,
    roads: Roads,
    grid: Grid,
    radius_m: float,
    search: Search,
    degrees: FloatArray,
    room: IntArray,
    outcome: Outcome,
) -> None:
    """Append each place's labels to the trip in `room`, or note the first that is off the map.

    Of the two labels at each end, one faces the other party's trip and one faces away. Those that
    face away come last, since an offer needs them only for its anchors.
    """
    trip = trip_at(room, 0)
    count = trip.place_count
    for turn in range(count + 2):
        index = turn % count
        place = place_of(trip, index)
        if turn < count:
            lat, lon = degrees[2 * index], degrees[2 * index + 1]
            road, position, lat, lon = snap(grid, lat, lon, radius_m)
            if road < 0:
                outcome.fault, outcome.fault_place = OFF_MAP, index
                return
            place.lat, place.lon = round(lat * DEGREE), round(lon * DEGREE)
        else:
            facing = facing_label(trip, index)
            road, position = facing.road, facing.position
        for leaving in (True, False):
            faces_away = index <= DESTINATION and leaving != ((index == ORIGIN) == is_offer(trip))
            if faces_away != (turn >= count):
                continue
            start = wide(trip.word_count)
            end = write_label(hierarchy, roads, search, road, position, leaving, room, start)
            trip.word_count = end
            if leaving:
                place.leaving = start
            else:
                place.reaching = start
            if turn == ORIGIN:
                trip.origin_label = start
            elif turn == DESTINATION:
                trip.destination_label = start


@step
def _choose_anchors(hierarchy: Hierarchy, roads: Roads, trip: PackedTrip, outcome: Outcome) -> None:
    """Of the access nodes in the labels that face away, take the pair most in line with the trip.

    Without access nodes or a bound on the gain, both are the index past the last transit node.
    """
    table = hierarchy.from_transit
    first = label_of(trip, wide(ORIGIN), not is_offer(trip))
    last = label_of(trip, wide(DESTINATION), is_offer(trip))
    outcome.origin_anchor = outcome.destination_anchor = len(table)
    outcome.anchor_time, least = 0, NEVER
    gains = roads.roads[first.road, GAIN] + roads.roads[last.road, GAIN]
    for one in range(first.access_count if gains < UNREACHABLE else 0):
        for other in range(last.access_count):
            start, end = hub_of(first, one), hub_of(last, other)
            time, across = start.time + end.time, table[start.node, end.node]
            excess = time - across if is_offer(trip) else time + across
            if excess < least:
                outcome.origin_anchor, outcome.destination_anchor = start.node, end.node
                outcome.anchor_time, least = time + gains, excess
    if is_offer(trip):
        origin, destination = place_of(trip, ORIGIN), place_of(trip, DESTINATION)
        trip.word_count = origin.reaching
        origin.reaching = destination.leaving = NONE


@step
def _time_from(hierarchy: Hierarchy, roads: Roads, trip: PackedTrip, start: int, end: int) -> int:
    return time_between(hierarchy, roads, leaving_label(trip, start), reaching_label(trip, end))


@part
def _time_routes(hierarchy: Hierarchy, roads: Roads, offer: PackedTrip, outcome: Outcome) -> None:
    """Fill in when each stop is reached, and how long each booked ride may take."""
    route = first_route(offer)
    for _ in range(offer.route_count):
        gains = 0
        for index in range(1, route.stop_count):
            before, stop = stop_of(route, index - 1), stop_of(route, index)
            leg = _time_from(hierarchy, roads, offer, before.place, stop.place)
            if before.after + leg >= UNREACHABLE:
                outcome.fault, outcome.fault_place = NO_ROUTE, stop.place
                return
            stop.after = before.after + leg
            if index > 1:
                gains += roads.roads[leaving_label(offer, before.place).road, GAIN]
        offer.span = max(offer.span, min(duration_of(route) + gains, UNREACHABLE))
        for index in range(route.rider_count):
            rider = rider_of(route, index)
            pickup = stop_of(route, rider.pickup_stop).place
            dropoff = stop_of(route, rider.dropoff_stop).place
            ride, delay = _time_from(hierarchy, roads, offer, pickup, dropoff), rider.longest_ride
            rider.longest_ride = ride + (ride // 2 if delay == NONE else delay)
        route = next_route(route)


@part
def _time_ride(
    hierarchy: Hierarchy, roads: Roads, request: PackedTrip, epsilon: float, outcome: Outcome
) -> None:
    """Fill in the ride and the bounds that follow from it."""
    ride = _time_from(hierarchy, roads, request, ORIGIN, DESTINATION)
    if ride == 0 or ride >= UNREACHABLE:
        outcome.fault, outcome.fault_place = SAME_PLACE if ride == 0 else NO_ROUTE, DESTINATION
        return
    request.span = ride
    request.max_detour = int(min(epsilon * ride + _ROUNDING, UNBOUNDED))
    if request.max_delay == NONE:
        request.max_delay = ride // 2


@kernel
def complete_drafts(
    hierarchy: Hierarchy,
    roads: Roads,
    grid: Grid,
    radius_m: float,
    search: Search,
    drafts: IntArray,
    words: IntArray,
    outcomes: Rows[Outcome],
) -> int:
    """Pack one draft for each of `outcomes`, and return how many of `words` that took.

    Raises BufferError if they are too few.
    """
    doubles = drafts.view(np.float64)
    read = written = 0
    for outcome in outcomes:
        draft, degrees = draft_at(drafts, read), doubles[(read + DRAFT_WORDS) // 2 :]
        drafted = drafts[read + draft.trip :]
        read += draft.word_count
        # Labels may not grow into the room that the id and the record need.
        free = len(words) - written - draft.tail_words
        if free < draft.trip_words:
            raise BufferError
        room = words[written : written + free]
        for word in range(draft.trip_words):
            room[word] = drafted[word]
        trip = trip_at(room, 0)
        trip.word_count = draft.trip_words
        outcome.start, outcome.fault = written, 0

        _label_places(hierarchy, roads, grid, radius_m, search, degrees, room, outcome)
        if not outcome.fault and is_offer(trip):
            _time_routes(hierarchy, roads, trip, outcome)
        elif not outcome.fault:
            _time_ride(hierarchy, roads, trip, degrees[4], outcome)
        if outcome.fault:
            continue

        _choose_anchors(hierarchy, roads, trip, outcome)
        trip.id = trip.word_count
        for word in range(draft.tail_words):
            words[written + trip.id + word] = drafted[draft.trip_words + word]
        trip.word_count += draft.tail_words
        written += trip.word_count
    return written
