"""The best way to put one rider into one offer's route, under every constraint.

The driver leaves at an instant of their choosing and never waits on the way. So each window, the
driver's and every rider's, is an interval of instants at which to leave, and an insertion is on
time if those intervals overlap.
"""

from typing import NamedTuple

import numpy as np

from ridematch import limits
from ridematch.fitting.gaps import (
    FROM_DROPOFF,
    FROM_PICKUP,
    TO_DROPOFF,
    TO_PICKUP,
    Gaps,
    measure_gaps,
    new_gaps,
)
from ridematch.jit import IntArray, LongArray, kernel, part, step
from ridematch.packed import layout
from ridematch.packed.layout import (
    AFTER,
    ALWAYS,
    DAY,
    DAY_LENGTH,
    FLEX,
    NEVER,
    NONE,
    SPAN,
    departure_of,
    duration_of,
    next_plan,
    rider_of,
    stop_of,
)
from ridematch.packed.repeats import departure_on_day, nearest_empty_trip
from ridematch.packed.traits import accepts
from ridematch.roads.network import UNREACHABLE, Hierarchy, Roads

# A *fit*: the columns that describe an insertion. Fits are compared by the first five, in order.
(
    FAULT_COUNT,
    DETOUR,  # below 0 where a stop allows a short cut
    WAIT,
    RIDE,
    OFF_DAY,  # how far a repeating offer's departure lies from the wished one
    FAULTS,
    PLAN,
    PICKUP_LEG,
    DROPOFF_LEG,
    TRIP_DAY,
    DEPARTURE,  # NEVER if the offer has none
    LEAVE,  # NEVER if nobody has a time
    PICKUP_AFTER,
    SEATS_FREE,
    FIT_SIZE,
) = range(15)

# The bits of FAULTS.
(
    UNREACHED,
    OVER_EPSILON,
    OVER_MAX_DETOUR,
    OVER_MAX_DELAY,
    NO_SEAT,
    OFF_TIME,
    NO_TRIP,
    OTHER_OFF_TIME,
    OTHER_DELAYED,
    OFFER_REQUIRES,
    REQUEST_REQUIRES,
) = (1 << bit for bit in range(11))

# What to look for: an insertion with no fault, that with the fewest, or the cheapest of all.
FEASIBLE, NEAREST, CHEAPEST = 0, 1, 2


class Workspace(NamedTuple):
    """One thread's scratch arrays."""

    gaps: Gaps
    trial: LongArray
    fit: LongArray


def new_workspace(hierarchy: Hierarchy) -> Workspace:
    """Scratch arrays for any offer on this hierarchy."""
    trial, fit = np.zeros((2, FIT_SIZE), np.int64)
    return Workspace(new_gaps(hierarchy), trial, fit)


@step
def _after(plan: IntArray, trial: LongArray, pickup_cost: int, stop: int) -> int:
    """When a stop of the plan is reached once the rider is in."""
    after = int(stop_of(plan, stop)[AFTER])
    if stop > trial[DROPOFF_LEG]:
        return int(after + trial[DETOUR])
    return after + pickup_cost if stop > trial[PICKUP_LEG] else after


@step
def _pick_trip(
    changes: LongArray,
    offer: IntArray,
    plan: IntArray,
    request: IntArray,
    now: int,
    trial: LongArray,
) -> int:
    """Set the trial's day and departure, and return NO_TRIP if there is none to take."""
    trial[TRIP_DAY], trial[DEPARTURE], trial[OFF_DAY] = plan[layout.PLAN_DAY], NEVER, 0
    if offer[DAY] == NONE:
        return 0
    earliest = now - offer[FLEX] - duration_of(plan)
    if offer[layout.REPEAT] == NONE:
        trial[DEPARTURE] = departure_of(offer)
        return NO_TRIP if trial[DEPARTURE] < earliest else 0

    wished, reach = max(earliest, 0), NEVER
    if request[DAY] != NONE:
        wished = departure_of(request) - trial[PICKUP_AFTER]
        reach = max(offer[FLEX] + request[FLEX], DAY_LENGTH // 2)
    earliest, latest = max(earliest, wished - reach), wished + reach
    if trial[TRIP_DAY] == NONE:
        day, departure = nearest_empty_trip(offer, changes, wished, earliest, latest)
    else:
        day, departure = trial[TRIP_DAY], departure_on_day(offer, changes, trial[TRIP_DAY])
    if day == NONE or not earliest <= departure <= latest:
        return NO_TRIP
    trial[TRIP_DAY], trial[DEPARTURE] = day, departure
    trial[OFF_DAY] = departure if request[DAY] == NONE else abs(departure - wished)
    return 0


@step
def _schedule(
    offer: IntArray, plan: IntArray, request: IntArray, pickup_cost: int, trial: LongArray
) -> int:
    """Set when to leave, and return the faults of windows and of other riders' rides.

    Among the instants that suit everybody, the driver takes that nearest the newest wish.
    """
    faults, low, high, wished = 0, ALWAYS, NEVER, trial[DEPARTURE]
    if wished != NEVER:
        low, high = wished - offer[FLEX], wished + offer[FLEX]
    others_low, others_high = ALWAYS, NEVER
    for index in range(plan[layout.RIDER_COUNT]):
        rider = rider_of(plan, index)
        pickup = _after(plan, trial, pickup_cost, rider[layout.PICKUP_STOP])
        dropoff = _after(plan, trial, pickup_cost, rider[layout.DROPOFF_STOP])
        if dropoff - pickup > rider[layout.LONGEST_RIDE]:
            faults |= OTHER_DELAYED
        if rider[layout.WISH_DAY] != NONE:
            wished = rider[layout.WISH_DAY] * DAY_LENGTH + rider[layout.WISH_TIME] - pickup
            others_low = max(others_low, wished - rider[layout.WISH_FLEX])
            others_high = min(others_high, wished + rider[layout.WISH_FLEX])
    if request[DAY] != NONE:
        wished = departure_of(request) - trial[PICKUP_AFTER]
        if wished - request[FLEX] > high or wished + request[FLEX] < low:
            faults |= OFF_TIME
        else:
            low, high = max(low, wished - request[FLEX]), min(high, wished + request[FLEX])
    if others_low > min(others_high, high) or others_high < low:
        faults |= OTHER_OFF_TIME
    else:
        low, high = max(low, others_low), min(high, others_high)
    trial[LEAVE] = min(max(wished, low), high)
    trial[WAIT] = 0 if request[DAY] == NONE else abs(trial[LEAVE] - wished)
    return faults


@step
def _keep_if_better(trial: LongArray, fit: LongArray) -> None:
    for column in range(OFF_DAY + 1):
        if trial[column] != fit[column]:
            if trial[column] < fit[column]:
                for each in range(FIT_SIZE):
                    fit[each] = trial[each]
            return


@part
def _try_plan(
    changes: LongArray,
    work: Workspace,
    offer: IntArray,
    plan: IntArray,
    request: IntArray,
    now: int,
    goal: int,
    bound: int,
    known_faults: int,
) -> None:
    """Try the pickup on each leg with the drop-off on that or each later one."""
    gaps, trial, ride = work.gaps.times, work.trial, request[SPAN]
    legs = plan[layout.STOP_COUNT] - 1
    budget = NEVER
    if offer[layout.MAX_DETOUR] != NONE:
        spent = duration_of(plan) - duration_of(offer[offer[layout.PLANS] :])
        budget = offer[layout.MAX_DETOUR] - spent
    for first in range(legs):
        if gaps[TO_PICKUP, first] >= UNREACHABLE:
            continue
        pickup = stop_of(plan, first)[AFTER] + gaps[TO_PICKUP, first]
        pickup_cost = pickup + gaps[FROM_PICKUP, first] - stop_of(plan, first + 1)[AFTER]
        taken = 0
        for last in range(first, legs):
            taken = max(taken, stop_of(plan, last)[layout.SEATS_TAKEN])
            dropoff = pickup + ride
            if last > first:
                if max(gaps[FROM_PICKUP, first], gaps[TO_DROPOFF, last]) >= UNREACHABLE:
                    continue
                dropoff = stop_of(plan, last)[AFTER] + pickup_cost + gaps[TO_DROPOFF, last]
            if gaps[FROM_DROPOFF, last] >= UNREACHABLE:
                continue
            detour = dropoff + gaps[FROM_DROPOFF, last] - stop_of(plan, last + 1)[AFTER]
            if detour > bound:
                continue

            faults = known_faults
            faults |= OVER_EPSILON * (detour > request[layout.MAX_RIDER_DETOUR])
            faults |= OVER_MAX_DETOUR * (detour > budget)
            faults |= OVER_MAX_DELAY * (dropoff - pickup > ride + request[layout.MAX_DELAY])
            faults |= NO_SEAT * (taken + request[layout.SEATS] > offer[layout.SEATS])
            faults |= NO_SEAT * (plan[layout.RIDER_COUNT] >= limits.MAX_BOOKINGS_PER_TRIP)
            if faults and goal == FEASIBLE:
                continue
            trial[DETOUR], trial[RIDE], trial[PICKUP_AFTER] = detour, dropoff - pickup, pickup
            trial[PICKUP_LEG], trial[DROPOFF_LEG] = first, last
            trial[SEATS_FREE] = offer[layout.SEATS] - taken
            faults |= _pick_trip(changes, offer, plan, request, now, trial)
            faults |= _schedule(offer, plan, request, pickup_cost, trial)
            if faults and goal == FEASIBLE:
                continue
            trial[FAULTS], trial[FAULT_COUNT] = faults, 0
            if goal == NEAREST:
                for bit in range(16):
                    trial[FAULT_COUNT] += faults >> bit & 1
                # A trip that runs, however badly it fits, explains more than one that does not.
                trial[FAULT_COUNT] += 16 * (faults & NO_TRIP != 0)
            _keep_if_better(trial, work.fit)


@step
def _is_another_day(changes: LongArray, offer: IntArray, plan: IntArray, request: IntArray) -> bool:
    """Whether a booked trip of a repeating offer is surely out of the request's window."""
    if plan[layout.PLAN_DAY] == NONE or request[DAY] == NONE:
        return False
    ahead = departure_of(request) - departure_on_day(offer, changes, plan[layout.PLAN_DAY])
    latest_pickup = duration_of(plan) + request[layout.MAX_RIDER_DETOUR]
    return bool(max(-ahead, ahead - latest_pickup) > offer[FLEX] + request[FLEX])


@kernel
def find_fit(
    hierarchy: Hierarchy,
    roads: Roads,
    changes: LongArray,
    work: Workspace,
    offer: IntArray,
    request: IntArray,
    now: int,
    goal: int,
    bound: int,
) -> bool:
    """Put the best insertion for `goal` in `work.fit`, and tell whether there is one.

    Those with a detour above `bound` do not count.
    """
    faults = OFFER_REQUIRES * (not accepts(offer, request))
    faults |= REQUEST_REQUIRES * (not accepts(request, offer))
    work.fit[FAULT_COUNT], work.fit[FAULTS] = NEVER, faults | UNREACHED
    plan = offer[offer[layout.PLANS] :]
    for index in range(offer[layout.PLAN_COUNT]):
        superseded = index == 0 and offer[layout.PLAN_COUNT] > 1 and offer[layout.REPEAT] == NONE
        if not superseded and not (
            goal == FEASIBLE and _is_another_day(changes, offer, plan, request)
        ):
            work.trial[PLAN] = index
            if measure_gaps(hierarchy, roads, work.gaps, offer, plan, request, bound):
                _try_plan(changes, work, offer, plan, request, now, goal, bound, faults)
        plan = next_plan(plan)
    return bool(work.fit[FAULT_COUNT] != NEVER)
