"""The best way to put one rider into one trip's route, under every constraint."""

from ridematch.insertion import fits
from ridematch.insertion.fits import FAULT_BITS, Fit
from ridematch.insertion.gaps import gaps_of
from ridematch.insertion.progress import Progress, is_between_stops, sight_car
from ridematch.insertion.terms import (
    all_stays,
    booked_detours,
    fellow_faults,
    least_price,
    most_left,
    price_for,
)
from ridematch.insertion.timing import pickup_window, schedule
from ridematch.insertion.ways import note_way
from ridematch.insertion.workspace import (
    ANY_LEGS,
    CHEAPEST,
    FEASIBLE,
    NEAREST,
    OF_TRIP,
    TRIAL,
    Workspace,
    legs_code,
)
from ridematch.model import limits
from ridematch.packed.durations import beyond_epsilon, detour_limit, longest_detour, ride_at
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    NEVER,
    NONE,
    PackedRoute,
    PackedTrip,
    details_of,
    has_times,
    is_taxi,
    price_of,
    reaching_label,
    rider_of,
    stop_of,
)
from ridematch.routing.en_route import time_from_car
from ridematch.routing.network import UNREACHABLE, Hierarchy, Roads
from ridematch.routing.paces import (
    TIMED,
    UNTIMED,
    Paces,
    arrival,
    at_worst,
    least_lost,
    most_added,
    time_lost,
)
from ridematch.runtime.jit import part, step, wide
from ridematch.runtime.structs import copy_struct

# A repeating offer that misses a wish by more than this has no trip then, rather than a late one.
NEAR_MISS = DAY_LENGTH // 2


@step
def _cost(fit: Fit) -> tuple[int, int, int, int, int]:
    """What the fits of one trip are compared by, in order."""
    return fit.fault_count, fit.detour, fit.moved, fit.wait, fit.ride


@step
def _least_approach(work: Workspace, progress: Progress, leg: int) -> int:
    """The driving from a leg's first stop to the pickup; only a bound for a car between stops.

    For a car on this leg it counts what is already driven, and is never less than from the stop.
    """
    approach = int(gaps_of(work.gaps, leg).to_pickup)
    if leg != progress.leg or progress.elapsed == 0:
        return approach
    onward = 0 if is_between_stops(progress) else gaps_of(work.gaps, leg + 1).to_pickup
    return max(approach, progress.elapsed + onward)


@step
def _may_be_on_time(
    paces: Paces,
    stay: int,
    request: PackedTrip,
    progress: Progress,
    wish: int,
    way: int,
    spare: int,
) -> bool:
    """Whether a car with no stop to make first may meet a wish, by a way up to `spare` longer."""
    opens, closes = pickup_window(paces, stay, request, wish)
    if arrival(paces, progress.earliest, way) > closes:
        return False
    later = at_worst(paces, spare) + progress.may_wait
    return opens <= arrival(paces, progress.latest, way) + later


@step
def _is_full(offer: PackedTrip, route: PackedRoute, progress: Progress) -> bool:
    """Whether a trip takes no more bookings. A taxi counts only the rides that are not over."""
    riders = wide(route.rider_count)
    if is_taxi(offer) and limits.MAX_BOOKINGS_PER_TRIP <= riders < limits.MAX_BOOKINGS_PER_OFFER:
        for index in range(route.rider_count):
            riders -= rider_of(route, index).dropoff_stop <= progress.leg
    return riders >= limits.MAX_BOOKINGS_PER_TRIP


@step
def _cost_faults(
    paces: Paces, offer: PackedTrip, route: PackedRoute, request: PackedTrip, trial: Fit
) -> int:
    """Give a trial that has its times a detour and a price, and return the faults of those."""
    wish = trial.pickup + offer.stop
    if trial.wish != NEVER:
        wish = trial.wish + (trial.walk_from if request.arrives else -trial.walk_to)
    trial.direct_ride = ride_at(paces, request, wish, wide(details_of(request).door_ride))
    trial.detour = time_lost(paces, trial.end, trial.added, 2 * offer.stop)
    trial.price = price_for(paces, offer, route, request, trial)
    longest = min(longest_detour(request, trial.direct_ride), request.max_detour)
    longest += beyond_epsilon(request, is_taxi(offer), trial.direct_ride)
    faults = fits.OVER_EPSILON * (trial.detour > longest)
    if offer.max_detour != NONE:
        added = booked_detours(offer, route) + trial.added
        spent = time_lost(paces, trial.end, added, all_stays(offer, route))
        faults |= fits.OVER_MAX_DETOUR * (spent > offer.max_detour)
    if request.price != NONE and trial.price > price_of(request).amount:
        faults |= fits.OVER_MAX_PRICE
    return faults


@step
def _judge(
    paces: Paces,
    work: Workspace,
    offer: PackedTrip,
    route: PackedRoute,
    request: PackedTrip,
    goal: int,
    faults: int,
) -> None:
    """Give the trial its times and its price, and keep it if it is the trip's best."""
    trial, best, progress = work.fits[TRIAL], work.fits[OF_TRIP], work.progress[OF_TRIP]
    trial.leave, trial.pickup, trial.end = NEVER, 0, 0
    trial.wait = trial.moved = trial.off_day = 0
    if route.rider_count:
        faults |= fellow_faults(offer, route, request, trial)
    if faults and goal == FEASIBLE:
        return
    if offer.repeat != NONE and trial.wish != NEVER:
        wished = trial.wish - trial.pickup_after - request.arrives * trial.ride
        trial.off_day = abs(trial.departure - wished)
    lists_ways = details_of(request).lists_ways
    if lists_ways:  # It stays so if nobody has a time.
        trial.opens, trial.closes = ALWAYS, NEVER
        trial.detour = least_lost(paces.fastest, trial.added, 2 * offer.stop)
    if goal != CHEAPEST and not faults & fits.NO_TRIP and (trial.is_timed or route.rider_count):
        faults |= schedule(
            paces, work.visits, offer, route, request, progress, goal == NEAREST, trial
        )
    if faults and goal == FEASIBLE:
        return
    if lists_ways:
        trial.price = least_price(paces, offer, route, request, trial)
        note_way(work, trial, least_lost(paces.fastest, trial.added, 2 * offer.stop))
        return
    faults |= _cost_faults(paces, offer, route, request, trial)
    if faults & fits.OFF_TIME and trial.off_day > max(offer.flex + request.flex, NEAR_MISS):
        faults = faults & ~fits.OFF_TIME | fits.NO_TRIP
    if faults and goal == FEASIBLE:
        return
    trial.faults, trial.fault_count = faults, 0
    if goal == NEAREST:
        for bit in range(FAULT_BITS):
            trial.fault_count += faults >> bit & 1
        # A trip that runs, however badly it fits, explains more than one that does not.
        trial.fault_count += FAULT_BITS * (faults & fits.NO_TRIP != 0)
    if _cost(trial) < _cost(best):
        copy_struct(best, trial)
        if goal == NEAREST:
            for index in range(route.stop_count - progress.leg + 2):
                work.times[OF_TRIP, index] = work.visits[index].earliest


@part
def try_trip(
    hierarchy: Hierarchy,
    roads: Roads,
    work: Workspace,
    offer: PackedTrip,
    route: PackedRoute,
    request: PackedTrip,
    goal: int,
    bound: int,
    known_faults: int,
) -> None:
    """Try the pickup on each leg that is left, with the drop-off on that or each later one.

    The route's gaps, the trip's progress and the trial's places, times and pace are given.
    Insertions are bounded in base time, and timed only if they could count. Only then is a car
    between stops looked for.
    """
    trial, best, progress = work.fits[TRIAL], work.fits[OF_TRIP], work.progress[OF_TRIP]
    best.fault_count = NEVER
    details = details_of(request)
    trial.is_timed = min(trial.wish, trial.departure, int(details.closes)) != NEVER or has_times(
        route
    )
    # A way with no time may yet get one from the other ride.
    is_timed = trial.is_timed != 0 or details.lists_ways != 0
    is_timed &= goal != CHEAPEST and not known_faults & fits.NO_TRIP
    paces = roads.paces[TIMED if is_timed else UNTIMED]
    stay, legs, only_legs = offer.stop, route.stop_count - 1, work.choice[0].only_legs
    fastest = trial.fastest if is_timed else paces.fastest
    if goal == FEASIBLE:
        bound = min(bound, detour_limit(paces, request, is_taxi(offer)))
    most = most_added(fastest, bound, 2 * stay)
    if goal == FEASIBLE:
        most = min(most, most_left(paces, offer, route))
    longest = at_worst(paces, trial.longest_drive) + trial.max_delay
    known_faults |= fits.NO_SEAT * _is_full(offer, route, progress)
    for first in range(progress.leg, legs):
        boarding, here = gaps_of(work.gaps, first), stop_of(route, first)
        leaves, onward = here.after + here.stay, stop_of(route, first + 1).after
        approach = _least_approach(work, progress, first)
        is_bound, taken = first == progress.leg and is_between_stops(progress), 0
        for last in range(first, legs):
            alighting, there = gaps_of(work.gaps, last), stop_of(route, last)
            taken = max(taken, there.seats_taken)
            riding = stay + trial.base_ride
            if last > first:
                if max(boarding.from_pickup, alighting.to_dropoff) >= UNREACHABLE:
                    continue
                between = there.after + there.stay - onward
                riding = stay + boarding.from_pickup + between + alighting.to_dropoff
            if max(approach, alighting.from_dropoff) >= UNREACHABLE:
                continue
            rest = leaves + riding + stay + alighting.from_dropoff - stop_of(route, last + 1).after
            if approach + rest > most:
                continue
            if only_legs != ANY_LEGS and only_legs != legs_code(first, last):
                continue

            faults = known_faults
            faults |= fits.OVER_MAX_DELAY * (least_lost(paces.fastest, riding - stay, 0) > longest)
            faults |= fits.NO_SEAT * (taken + request.seats > offer.seats)
            if faults and goal == FEASIBLE:
                continue
            if goal == FEASIBLE and first == progress.leg:
                way, spare = approach - progress.elapsed, is_bound * (most - approach - rest)
                if not _may_be_on_time(
                    paces, wide(stay), request, progress, trial.wish, way, spare
                ):
                    continue
            if is_bound:
                car = sight_car(hierarchy, roads, work.locator, offer, route, progress)
                pickup = reaching_label(request, trial.pickup_place)
                from_car = time_from_car(hierarchy, roads, work.locator, car, pickup)
                approach, is_bound = max(approach, progress.elapsed + from_car), False
                if approach >= UNREACHABLE or approach + rest > most:
                    continue

            trial.added, trial.ride, trial.pickup_after = approach + rest, riding, leaves + approach
            trial.pickup_cost = trial.pickup_after + stay + boarding.from_pickup - onward
            trial.pickup_leg, trial.dropoff_leg = first, last
            trial.seats_free = offer.seats - taken
            _judge(paces, work, offer, route, request, goal, faults)
            if best.fault_count == 0:
                most = min(most, most_added(fastest, best.detour, 2 * stay))
