"""The kernel that completes drafts: it snaps their places, labels them and times their routes."""

import numpy as np

from ridematch.jit import FloatArray, IntArray, LongArray, kernel, part, step, wide
from ridematch.packed import layout
from ridematch.packed.drafts import DRAFT_SIZE, PREFIX_SIZE, TAIL_SIZE, WORD_COUNT, WORDS_START
from ridematch.packed.layout import (
    AFTER,
    DEGREE,
    LEAVING,
    NONE,
    PLACE_SIZE,
    REACHING,
    SPAN,
    STOP_PLACE,
    UNBOUNDED,
    duration_of,
    label_of,
    next_plan,
    rider_of,
    stop_of,
)
from ridematch.roads.labels import (
    ACCESS_END,
    FIRST_HUB,
    POSITION,
    ROAD,
    Search,
    time_between,
    write_label,
)
from ridematch.roads.network import GAIN, UNREACHABLE, Hierarchy, Roads
from ridematch.roads.snapping import Grid, snap

# What packing says of each trip: where its words start, or else a fault and the place at fault.
# An *anchor* is a transit node close to one end, from which a matcher bounds the trip's detours.
START, FAULT, FAULT_PLACE, ORIGIN_ANCHOR, DESTINATION_ANCHOR, ANCHOR_TIME, OUTCOME_SIZE = range(7)
OFF_MAP, NO_ROUTE, SAME_PLACE = 1, 2, 3

# Keeps 0.29 × 100 from falling short of 29.
_ROUNDING = 1e-6


@part
def _label_places(
    hierarchy: Hierarchy,
    roads: Roads,
    grid: Grid,
    radius_m: float,
    search: Search,
    degrees: FloatArray,
    trip: IntArray,
    outcome: LongArray,
) -> None:
    """Append each place's labels to the trip, or note the first place that is off the map.

    Of the two labels at each end, one faces the other party's trip and one faces away. Those that
    face away come last, since an offer needs them only for its anchors.
    """
    is_offer, count = trip[layout.PLAN_COUNT] > 0, trip[layout.PLACE_COUNT]
    for turn in range(count + 2):
        index = turn % count
        place = trip[trip[layout.PLACES] + index * PLACE_SIZE :]
        if turn < count:
            lat, lon = degrees[2 * index], degrees[2 * index + 1]
            road, position, lat, lon = snap(grid, lat, lon, radius_m)
            if road < 0:
                outcome[FAULT], outcome[FAULT_PLACE] = OFF_MAP, index
                return
            place[layout.LAT], place[layout.LON] = round(lat * DEGREE), round(lon * DEGREE)
        else:
            facing = trip[trip[layout.ORIGIN_LABEL + index] :]
            road, position = facing[ROAD], facing[POSITION]
        for side in range(2):
            start, leaving = wide(trip[layout.SIZE]), side == LEAVING
            faces_away = index < 2 and leaving != ((index == 0) == is_offer)
            if faces_away == (turn >= count):
                end = write_label(hierarchy, roads, search, road, position, leaving, trip, start)
                place[side], trip[layout.SIZE] = start, end
                if turn < 2:
                    trip[layout.ORIGIN_LABEL + index] = start


@step
def _choose_anchors(hierarchy: Hierarchy, roads: Roads, trip: IntArray, outcome: LongArray) -> None:
    """Of the access nodes in the labels that face away, take the pair most in line with the trip.

    Without access nodes or a bound on the gain, both are the index past the last transit node.
    """
    table, is_offer = hierarchy.from_transit, trip[layout.PLAN_COUNT] > 0
    first = label_of(trip, 0, REACHING if is_offer else LEAVING)
    last = label_of(trip, 1, LEAVING if is_offer else REACHING)
    outcome[ORIGIN_ANCHOR] = outcome[DESTINATION_ANCHOR] = len(table)
    outcome[ANCHOR_TIME], least = 0, layout.NEVER
    gains = roads.roads[first[ROAD], GAIN] + roads.roads[last[ROAD], GAIN]
    for one in range(FIRST_HUB, first[ACCESS_END] if gains < UNREACHABLE else 0, 2):
        for other in range(FIRST_HUB, last[ACCESS_END], 2):
            time, across = first[one + 1] + last[other + 1], table[first[one], last[other]]
            excess = time - across if is_offer else time + across
            if excess < least:
                outcome[ORIGIN_ANCHOR], outcome[DESTINATION_ANCHOR] = first[one], last[other]
                outcome[ANCHOR_TIME], least = time + gains, excess
    if is_offer:
        origin, destination = trip[trip[layout.PLACES] :], trip[trip[layout.PLACES] + PLACE_SIZE :]
        trip[layout.SIZE] = origin[REACHING]
        origin[REACHING] = destination[LEAVING] = NONE


@step
def _time_from(hierarchy: Hierarchy, roads: Roads, trip: IntArray, start: int, end: int) -> int:
    leaving, reaching = label_of(trip, start, LEAVING), label_of(trip, end, REACHING)
    return time_between(hierarchy, roads, leaving, reaching)


@part
def _time_plans(hierarchy: Hierarchy, roads: Roads, offer: IntArray, outcome: LongArray) -> None:
    """Fill in when each stop is reached, and how long each booked ride may take."""
    plan = offer[offer[layout.PLANS] :]
    for _ in range(offer[layout.PLAN_COUNT]):
        gains = 0
        for index in range(1, plan[layout.STOP_COUNT]):
            before, stop = stop_of(plan, index - 1), stop_of(plan, index)
            leg = _time_from(hierarchy, roads, offer, before[STOP_PLACE], stop[STOP_PLACE])
            if before[AFTER] + leg >= UNREACHABLE:
                outcome[FAULT], outcome[FAULT_PLACE] = NO_ROUTE, stop[STOP_PLACE]
                return
            stop[AFTER] = before[AFTER] + leg
            if index > 1:
                gains += roads.roads[label_of(offer, before[STOP_PLACE], LEAVING)[ROAD], GAIN]
        offer[SPAN] = max(offer[SPAN], min(duration_of(plan) + gains, UNREACHABLE))
        for index in range(plan[layout.RIDER_COUNT]):
            rider = rider_of(plan, index)
            pickup = stop_of(plan, rider[layout.PICKUP_STOP])[STOP_PLACE]
            ride = _time_from(hierarchy, roads, offer, pickup, pickup + 1)
            delay = rider[layout.LONGEST_RIDE]
            rider[layout.LONGEST_RIDE] = ride + (ride // 2 if delay == NONE else delay)
        plan = next_plan(plan)


@part
def _time_ride(
    hierarchy: Hierarchy, roads: Roads, request: IntArray, epsilon: float, outcome: LongArray
) -> None:
    """Fill in the ride and the bounds that follow from it."""
    ride = _time_from(hierarchy, roads, request, 0, 1)
    if ride == 0 or ride >= UNREACHABLE:
        outcome[FAULT], outcome[FAULT_PLACE] = SAME_PLACE if ride == 0 else NO_ROUTE, 1
        return
    request[SPAN] = ride
    request[layout.MAX_RIDER_DETOUR] = int(min(epsilon * ride + _ROUNDING, UNBOUNDED))
    if request[layout.MAX_DELAY] == NONE:
        request[layout.MAX_DELAY] = ride // 2


@kernel
def pack_drafts(
    hierarchy: Hierarchy,
    roads: Roads,
    grid: Grid,
    radius_m: float,
    search: Search,
    drafts: IntArray,
    words: IntArray,
    outcomes: LongArray,
) -> int:
    """Pack one draft for each row of `outcomes`, and return how many of `words` that took.

    Raises BufferError if they are too few.
    """
    doubles = drafts.view(np.float64)
    read = written = 0
    for outcome in outcomes:
        draft, degrees = drafts[read:], doubles[(read + PREFIX_SIZE) // 2 :]
        read += draft[DRAFT_SIZE]
        # Labels may not grow into the room that the id and the record need.
        room = len(words) - written - draft[TAIL_SIZE]
        if room < draft[WORD_COUNT]:
            raise BufferError
        trip = words[written : written + room]
        for word in range(draft[WORD_COUNT]):
            trip[word] = draft[draft[WORDS_START] + word]
        trip[layout.SIZE] = draft[WORD_COUNT]
        outcome[START], outcome[FAULT] = written, 0

        _label_places(hierarchy, roads, grid, radius_m, search, degrees, trip, outcome)
        if not outcome[FAULT] and trip[layout.PLAN_COUNT]:
            _time_plans(hierarchy, roads, trip, outcome)
        elif not outcome[FAULT]:
            _time_ride(hierarchy, roads, trip, degrees[4], outcome)
        if outcome[FAULT]:
            continue

        _choose_anchors(hierarchy, roads, trip, outcome)
        trip[layout.ID] = trip[layout.SIZE]
        tail = draft[draft[WORDS_START] + draft[WORD_COUNT] :]
        for word in range(draft[TAIL_SIZE]):
            words[written + trip[layout.ID] + word] = tail[word]
        trip[layout.SIZE] += draft[TAIL_SIZE]
        written += trip[layout.SIZE]
    return written
