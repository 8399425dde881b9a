"""The times of an insertion: whether the rest of the trip can keep every promise, and how."""

from ridematch.insertion.fits import (
    NO_TRIP,
    OFF_TIME,
    OTHER_DELAYED,
    OTHER_OFF_TIME,
    OVER_MAX_DELAY,
    Fit,
)
from ridematch.insertion.progress import Progress
from ridematch.insertion.visits import (
    TOLD_DROPOFF,
    TOLD_PICKUP,
    UNTOLD,
    Visit,
    Wishes,
    is_too_long,
    longest_ride,
    most_put_off,
    narrow,
    reach,
    settle,
)
from ridematch.packed.layout import (
    ALWAYS,
    NEVER,
    NONE,
    ORIGIN,
    PackedRider,
    PackedRoute,
    PackedTrip,
    base_of,
    departure_of,
    details_of,
    has_times,
    is_taxi,
    rider_of,
    stop_of,
    time_of,
)
from ridematch.routing.paces import Paces, at_worst, fastest_between, least_lost
from ridematch.runtime.jit import keep_apart, part, step, wide
from ridematch.runtime.structs import Rows


@step
def wish_window(request: PackedTrip, wish: int) -> tuple[int, int]:
    """The instants that a wish allows: for the drop-off if it is to arrive by, else the pickup."""
    if wish == NEVER:
        return ALWAYS, NEVER
    if request.arrives:
        return wish - request.flex, wish
    return wish if details_of(request).follows else wish - request.flex, wish + request.flex


@step
def wish_at_stop(request: PackedTrip, trial: Fit, wish: int) -> int:
    """A wish at the rider's door as one at their pickup, or at their drop-off."""
    return wish - trial.walk_from if request.arrives else wish + trial.walk_to


@step
def pickup_window(paces: Paces, stay: int, request: PackedTrip, wish: int) -> tuple[int, int]:
    """Instants outside of which no pickup meets a wish."""
    opens, closes = wish_window(request, wish)
    if request.arrives:
        opens -= stay + at_worst(paces, wide(request.longest_drive)) + request.max_delay
    return opens, closes


@step
def _after(route: PackedRoute, trial: Fit, stop: int) -> int:
    """The driving and stopping before one of the route's stops, once the rider is in."""
    after = int(stop_of(route, stop).after)
    if stop > trial.dropoff_leg:
        return after + trial.added
    return after + trial.pickup_cost if stop > trial.pickup_leg else after


@step
def _visit_of(progress: Progress, trial: Fit, stop: int) -> int:
    return stop - progress.leg + (stop > trial.pickup_leg) + (stop > trial.dropoff_leg)


@step
def _begin(visit: Visit, after: int, stay: int) -> None:
    visit.after, visit.stay, visit.opens, visit.closes = after, stay, ALWAYS, NEVER
    visit.partner, visit.direct, visit.role = NONE, NONE, UNTOLD


@step
def _begin_at_car(visit: Visit, route: PackedRoute, progress: Progress, trial: Fit) -> None:
    """The first visit is where the car can next go on: it keeps to its leg unless it must turn."""
    here = stop_of(route, progress.leg)
    _begin(visit, here.after + here.stay + progress.elapsed, wide(0))
    visit.opens, visit.closes = progress.earliest, progress.latest
    if progress.has_left and trial.pickup_leg > progress.leg:
        visit.after += progress.driving - progress.elapsed
        visit.opens = visit.closes = progress.arrives


@step
def _last_dropoff(paces: Paces, route: PackedRoute, rider: PackedRider) -> int:
    """For a rider who is on board."""
    boarded = time_of(route, rider.pickup_stop) + stop_of(route, rider.pickup_stop).stay
    return longest_ride(paces, boarded, wide(rider.longest_drive), wide(rider.max_delay))


@step
def _add_riders(
    paces: Paces,
    visits: Rows[Visit],
    route: PackedRoute,
    progress: Progress,
    trial: Fit,
    with_windows: bool,
) -> None:
    """Put in what the booked riders were promised."""
    is_timed = has_times(route)
    for index in range(route.rider_count):
        rider = rider_of(route, index)
        boards, alights = wide(rider.pickup_stop), wide(rider.dropoff_stop)
        if alights <= progress.leg:
            continue
        last = _visit_of(progress, trial, alights)
        dropoff = visits[last]
        if rider.awaits_no_time and trial.is_timed and with_windows and not is_timed:
            dropoff.opens, dropoff.closes = 1, 0
        elif is_timed:
            dropoff.role, dropoff.told = TOLD_DROPOFF, time_of(route, alights)
            if with_windows:
                dropoff.opens = base_of(route) + rider.dropoff_opens
                dropoff.closes = base_of(route) + rider.dropoff_closes
        if boards <= progress.leg:
            soonest = reach(paces, visits, 0, last, visits[0].opens)
            dropoff.closes = min(dropoff.closes, max(_last_dropoff(paces, route, rider), soonest))
            continue
        dropoff.partner = _visit_of(progress, trial, boards)
        dropoff.direct, dropoff.slack = rider.longest_drive, rider.max_delay
        pickup = visits[dropoff.partner]
        if is_timed:
            pickup.role, pickup.told = TOLD_PICKUP, time_of(route, boards)
            if with_windows:
                pickup.opens = base_of(route) + rider.pickup_opens
                pickup.closes = base_of(route) + rider.pickup_closes
        if rider.walk and with_windows:
            told = pickup.told if is_timed else NEVER
            pickup.opens = max(pickup.opens, min(told, progress.now + rider.walk))


@step
def _add_windows(
    visits: Rows[Visit], request: PackedTrip, progress: Progress, trial: Fit, dropoff: int
) -> None:
    """Put in the new rider's: by their wish, by the time to get there, and by their other car."""
    details, boarding, alighting = (
        details_of(request),
        visits[visits[dropoff].partner],
        visits[dropoff],
    )
    wished = alighting if request.arrives else boarding
    wished.opens, wished.closes = wish_window(request, trial.wish)
    if trial.walk_to:
        boarding.opens = max(boarding.opens, progress.now + trial.walk_to)
    if details.change != NONE:
        change = boarding if details.change == ORIGIN else alighting
        change.opens = max(change.opens, int(details.opens))
        change.closes = min(change.closes, int(details.closes))


@step
def _add_duty(visits: Rows[Visit], count: int, offer: PackedTrip, may_overrun: bool) -> None:
    """A taxi makes no stop before its duty begins, and its last when that ends."""
    visits[1].opens = max(visits[1].opens, departure_of(offer))
    last = visits[count - 1]
    last.opens = departure_of(offer) + offer.duty
    last.closes = NEVER if may_overrun else last.opens


@step
def _measure_way(paces: Paces, visits: Rows[Visit], last: int, change: int, trial: Fit) -> None:
    """From narrowed windows: when the rider could change cars, and the least detour of any time."""
    opens, closes = visits[change].earliest, visits[change].latest
    trial.opens = opens if opens > ALWAYS // 2 else ALWAYS
    trial.closes = closes if closes < NEVER // 2 else NEVER
    earliest = visits[last].earliest - at_worst(paces, abs(trial.added))
    fastest = fastest_between(paces, earliest, visits[last].latest)
    trial.detour = least_lost(fastest, trial.added, 2 * visits[change].stay)


@step
def _delays_a_rider(
    paces: Paces, visits: Rows[Visit], route: PackedRoute, progress: Progress, trial: Fit
) -> bool:
    """Whether the chosen times make a booked ride too long."""
    for index in range(route.rider_count):
        rider = rider_of(route, index)
        if rider.dropoff_stop <= progress.leg:
            continue
        last = _visit_of(progress, trial, wide(rider.dropoff_stop))
        if rider.pickup_stop > progress.leg:
            if is_too_long(paces, visits, last):
                return True
        elif visits[last].earliest > _last_dropoff(paces, route, rider) + paces.rounding * last:
            return True
    return False


@step
def _wishes(
    paces: Paces, visits: Rows[Visit], request: PackedTrip, trial: Fit, dropoff: int, misses: bool
) -> Wishes:
    """The new rider's wish comes after what was told. Nobody rides longer than that needs.

    But the nearest miss is the nearest at any cost to the others.
    """
    pickup, none = visits[dropoff].partner, (wide(NONE), wide(0))
    if trial.wish == NEVER:
        return none, (wide(0), trial.departure), (dropoff, wide(ALWAYS)), (pickup, wide(NEVER))
    wished = reach(paces, visits, dropoff, pickup, trial.wish) if request.arrives else trial.wish
    return (pickup, wished) if misses else none, none, none, (pickup, wished)


@part
def schedule(
    paces: Paces,
    visits: Rows[Visit],
    offer: PackedTrip,
    route: PackedRoute,
    request: PackedTrip,
    progress: Progress,
    explains: bool,
    trial: Fit,
) -> int:
    """Time the trial's remaining stops in `visits`, and return the faults of windows and rides.

    To explain a miss, the booked riders' windows are left out, then the new one's, and then both,
    with the end of a taxi's duty.
    """
    keep_apart()
    count = route.stop_count - progress.leg + 2
    pickup, dropoff = trial.pickup_leg - progress.leg + 1, trial.dropoff_leg - progress.leg + 2
    # Traffic is that before the driver's arrival. A taxi has none, so it is before this drop-off.
    end = dropoff if is_taxi(offer) else count - 1
    wished, faults, details = visits[dropoff if request.arrives else pickup], 0, details_of(request)
    for faults in (0, OTHER_OFF_TIME, OFF_TIME, OFF_TIME | OTHER_OFF_TIME):
        _begin_at_car(visits[0], route, progress, trial)
        for stop in range(progress.leg + 1, route.stop_count):
            visit, stay = visits[_visit_of(progress, trial, stop)], wide(stop_of(route, stop).stay)
            _begin(visit, _after(route, trial, stop), stay)
        _begin(visits[pickup], trial.pickup_after, wide(offer.stop))
        _begin(visits[dropoff], trial.pickup_after + trial.ride, wide(offer.stop))
        alighting = visits[dropoff]
        alighting.partner = pickup
        alighting.direct, alighting.slack = trial.longest_drive, trial.max_delay
        if not faults & OFF_TIME:
            _add_windows(visits, request, progress, trial, dropoff)
        _add_riders(paces, visits, route, progress, trial, not faults & OTHER_OFF_TIME)
        if is_taxi(offer):
            _add_duty(visits, count, offer, faults == OFF_TIME | OTHER_OFF_TIME)
        if details.lists_ways:
            if not narrow(paces, visits, count, most_put_off(paces, progress.may_wait)):
                return OFF_TIME
            if trial.is_timed:
                change = pickup if details.change == ORIGIN else dropoff
                _measure_way(paces, visits, end, change, trial)
            if not paces.is_even:  # Whether a ride is too long then depends on its time.
                return 0
        wishes = _wishes(paces, visits, request, trial, dropoff, faults & OFF_TIME != 0)
        if settle(paces, visits, count, progress.may_wait, wishes):
            break
        if not explains:
            return OFF_TIME
    if is_taxi(offer) and visits[count - 1].earliest > visits[count - 1].opens:
        faults = NO_TRIP
    if dropoff > pickup + 1:
        faults |= OVER_MAX_DELAY * is_too_long(paces, visits, dropoff)
    faults |= OTHER_DELAYED * _delays_a_rider(paces, visits, route, progress, trial)
    if not trial.is_timed:
        return faults

    for visit in visits[:count]:
        if visit.role != UNTOLD:
            trial.moved += abs(visit.earliest - visit.told)
    trial.leave = visits[0].earliest
    if progress.has_left:
        trial.leave = time_of(route, 0) if has_times(route) else trial.departure
    trial.pickup, trial.end = visits[pickup].earliest, visits[end].earliest
    trial.ride = visits[dropoff].earliest - trial.pickup
    if trial.wish != NEVER and abs(wished.earliest - trial.wish) > paces.rounding:
        trial.wait = abs(wished.earliest - trial.wish)
    return faults
