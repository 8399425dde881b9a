"""The best way to put one rider into one offer's route, under every constraint."""

from typing import NamedTuple

from ridematch import limits
from ridematch.fitting import fits
from ridematch.fitting.fits import Fit
from ridematch.fitting.gaps import Gaps, gaps_of, measure_gaps, new_gaps
from ridematch.fitting.timing import is_another_day, pick_trip, schedule
from ridematch.jit import IntArray, kernel, part, step, wide
from ridematch.packed.clock import ClockChange
from ridematch.packed.layout import (
    NEVER,
    NONE,
    PackedRoute,
    PackedTrip,
    duration_of,
    first_route,
    next_route,
    stop_of,
    trip_at,
)
from ridematch.packed.traits import accepts
from ridematch.roads.network import UNREACHABLE, Hierarchy, Roads
from ridematch.structs import Rows, copy_struct, new_rows

# What to look for: an insertion with no fault, that with the fewest, or the cheapest of all.
FEASIBLE, NEAREST, CHEAPEST = 0, 1, 2


class Workspace(NamedTuple):
    """One thread's scratch memory. `fit` is the best insertion so far, and `trial` the next."""

    gaps: Gaps
    trial: Rows[Fit]
    fit: Rows[Fit]


def new_workspace(hierarchy: Hierarchy) -> Workspace:
    """Scratch memory for any offer on this hierarchy."""
    return Workspace(new_gaps(hierarchy), new_rows(Fit, 1), new_rows(Fit, 1))


@step
def _cost(fit: Fit) -> tuple[int, int, int, int, int]:
    """What fits are compared by, in order."""
    return fit.fault_count, fit.detour, fit.wait, fit.ride, fit.off_day


@part
def _try_route(
    clocks: Rows[ClockChange],
    work: Workspace,
    offer: PackedTrip,
    route: PackedRoute,
    request: PackedTrip,
    now: int,
    goal: int,
    bound: int,
    known_faults: int,
) -> None:
    """Try the pickup on each leg with the drop-off on that or each later one."""
    trial, best = work.trial[0], work.fit[0]
    ride, legs = request.span, route.stop_count - 1
    budget = NEVER
    if offer.max_detour != NONE:
        spent = duration_of(route) - duration_of(first_route(offer))
        budget = offer.max_detour - spent
    for first in range(legs):
        boarding = gaps_of(work.gaps, first)
        if boarding.to_pickup >= UNREACHABLE:
            continue
        pickup = stop_of(route, first).after + boarding.to_pickup
        pickup_cost = pickup + boarding.from_pickup - stop_of(route, first + 1).after
        taken = 0
        for last in range(first, legs):
            alighting = gaps_of(work.gaps, last)
            taken = max(taken, stop_of(route, last).seats_taken)
            dropoff = pickup + ride
            if last > first:
                if max(boarding.from_pickup, alighting.to_dropoff) >= UNREACHABLE:
                    continue
                dropoff = stop_of(route, last).after + pickup_cost + alighting.to_dropoff
            if alighting.from_dropoff >= UNREACHABLE:
                continue
            detour = dropoff + alighting.from_dropoff - stop_of(route, last + 1).after
            if detour > bound:
                continue

            faults = known_faults
            faults |= fits.OVER_EPSILON * (detour > request.max_detour)
            faults |= fits.OVER_MAX_DETOUR * (detour > budget)
            faults |= fits.OVER_MAX_DELAY * (dropoff - pickup > ride + request.max_delay)
            faults |= fits.NO_SEAT * (taken + request.seats > offer.seats)
            faults |= fits.NO_SEAT * (route.rider_count >= limits.MAX_BOOKINGS_PER_TRIP)
            if faults and goal == FEASIBLE:
                continue
            trial.detour, trial.ride, trial.pickup_after = detour, dropoff - pickup, pickup
            trial.pickup_leg, trial.dropoff_leg = first, last
            trial.seats_free = offer.seats - taken
            faults |= pick_trip(clocks, offer, route, request, now, trial)
            faults |= schedule(offer, route, request, pickup_cost, trial)
            if faults and goal == FEASIBLE:
                continue
            trial.faults, trial.fault_count = faults, 0
            if goal == NEAREST:
                for bit in range(16):
                    trial.fault_count += faults >> bit & 1
                # A trip that runs, however badly it fits, explains more than one that does not.
                trial.fault_count += 16 * (faults & fits.NO_TRIP != 0)
            if _cost(trial) < _cost(best):
                copy_struct(best, trial)


@part
def find_fit(
    hierarchy: Hierarchy,
    roads: Roads,
    clocks: Rows[ClockChange],
    work: Workspace,
    offer: PackedTrip,
    request: PackedTrip,
    now: int,
    goal: int,
    bound: int,
) -> bool:
    """Put the best insertion for `goal` in `work.fit`, and tell whether there is one.

    Those with a detour above `bound` do not count.
    """
    faults = fits.OFFER_REQUIRES * (not accepts(offer, request))
    faults |= fits.REQUEST_REQUIRES * (not accepts(request, offer))
    best = work.fit[0]
    best.fault_count, best.faults = NEVER, faults | fits.UNREACHED
    route = first_route(offer)
    for index in range(offer.route_count):
        superseded = index == 0 and offer.route_count > 1 and offer.repeat == NONE
        skipped = superseded or (goal == FEASIBLE and is_another_day(clocks, offer, route, request))
        if not skipped and measure_gaps(hierarchy, roads, work.gaps, offer, route, request, bound):
            _try_route(clocks, work, offer, route, request, now, goal, bound, faults)
        route = next_route(route)
    return best.fault_count != NEVER


@kernel
def find_nearest_fit(
    hierarchy: Hierarchy,
    roads: Roads,
    clocks: Rows[ClockChange],
    work: Workspace,
    offer: IntArray,
    request: IntArray,
    now: int,
) -> bool:
    """`find_fit` for Python: the cheapest insertion that fits, or else that with fewest faults."""
    driver, rider = trip_at(offer, 0), trip_at(request, 0)
    return find_fit(hierarchy, roads, clocks, work, driver, rider, now, wide(NEAREST), wide(NEVER))
