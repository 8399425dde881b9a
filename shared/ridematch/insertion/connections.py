"""Finds the best fits for a rider who changes from one given offer to another at a given place."""

from ridematch.insertion.best_fit import find_fit
from ridematch.insertion.fits import FitSummary
from ridematch.insertion.workspace import BEST, Workspace
from ridematch.packed.clock import ClockChange
from ridematch.packed.durations import ROUNDING
from ridematch.packed.layout import ALWAYS, NEVER, PackedTrip, trip_at
from ridematch.packed.legs import LegBounds, apply_bounds
from ridematch.routing.network import Hierarchy, Roads
from ridematch.routing.paces import TIMED
from ridematch.runtime.jit import NO, IntArray, kernel, step, view, wide
from ridematch.runtime.structs import Rows, Struct, copy_struct, finder

_summary_at = finder(FitSummary)


class JourneyTerms(Struct, wide=True):
    """What a journey's request asks of both its rides together."""

    # From the leading ride's stop at the change to the other's. Both are below 0 if that is first.
    least_gap: int
    most_gap: int
    max_detour: int
    max_price: float


class Connection(Struct, wide=True):
    """Two offers to try, by where they and their legs start. `connect` fills in the detour."""

    leading_offer: int
    following_offer: int
    leading_leg: int
    following_leg: int
    detour: int = NEVER  # of both rides, or NEVER if they do not connect


@step
def _shifted(at: int, by: int) -> int:
    return at if at in (ALWAYS, NEVER) else at + by


@step
def _set_bounds(
    bounds: LegBounds, start: int, window: tuple[int, int], detour: int, price: float
) -> None:
    bounds.start, bounds.opens, bounds.closes = start, window[0], window[1]
    bounds.max_detour, bounds.max_price = detour, price


@step
def _change_time(leg: PackedTrip, fit: FitSummary) -> int:
    """When the rider of a leading leg is at the place to change."""
    return fit.pickup if leg.arrives else fit.pickup + fit.ride


@view
def _fits(
    hierarchy: Hierarchy,
    roads: Roads,
    clocks: Rows[ClockChange],
    work: Workspace,
    offer: PackedTrip,
    legs: IntArray,
    bounds: LegBounds,
    now: int,
) -> bool:
    leg, pace = apply_bounds(legs, bounds), roads.paces[TIMED].fastest
    return find_fit(hierarchy, roads, clocks, work, offer, leg, now, NO, bounds.max_detour, pace)


@kernel
def connect(
    hierarchy: Hierarchy,
    roads: Roads,
    clocks: Rows[ClockChange],
    work: Workspace,
    offers: IntArray,
    legs: IntArray,
    all_terms: Rows[JourneyTerms],
    now: int,
    connections: Rows[Connection],
    all_bounds: Rows[LegBounds],
    figures: Rows[FitSummary],
) -> None:
    """Give each connection its two fits, and what was asked for each: the leading leg's first.

    Each change window of the following offer is tried. The leading ride gets its best fit that
    could connect with that window, and the other then its best that does. The least detour wins,
    then the shortest walk, the nearest to the requested time, and the quickest change. Both
    `all_bounds` and `figures` have two rows for each connection, and two more to work in.
    """
    terms, best, lead = all_terms[0], work.fits[BEST], figures[len(figures) - 2]
    leads, follows = all_bounds[len(all_bounds) - 2], all_bounds[len(all_bounds) - 1]
    least, most, budget = terms.least_gap, terms.most_gap, terms.max_detour
    for row, link in enumerate(connections):
        one, other = trip_at(offers, link.leading_offer), trip_at(offers, link.following_offer)
        leads.wants_windows = follows.wants_windows = True
        _set_bounds(leads, link.leading_leg, (wide(ALWAYS), wide(NEVER)), budget, terms.max_price)
        if not _fits(hierarchy, roads, clocks, work, one, legs, leads, now):
            continue
        window = _shifted(best.opens, least), _shifted(best.closes, most)
        _set_bounds(follows, link.following_leg, window, budget, terms.max_price)
        if not _fits(hierarchy, roads, clocks, work, other, legs, follows, now):
            continue

        leads.wants_windows = follows.wants_windows = False
        kept = wide(NEVER), wide(0), wide(0), wide(0), wide(0), wide(0)
        for other_window in work.change_windows[: work.choice[0].window_count]:
            window = _shifted(other_window.opens, -most), _shifted(other_window.closes, -least)
            left = budget - max(other_window.detour, 0)
            _set_bounds(leads, link.leading_leg, window, left, terms.max_price)
            if not _fits(hierarchy, roads, clocks, work, one, legs, leads, now):
                continue
            copy_struct(lead, _summary_at(best, 0))
            at, walk = _change_time(trip_at(legs, leads.start), lead), best.walk_to + best.walk_from
            window = (wide(ALWAYS), wide(NEVER)) if lead.leave == NEVER else (at + least, at + most)
            detour, unspent = max(lead.detour, 0), terms.max_price - max(lead.price, 0) + ROUNDING
            _set_bounds(follows, link.following_leg, window, budget - detour, unspent)
            if not _fits(hierarchy, roads, clocks, work, other, legs, follows, now):
                continue
            total, walk = detour + max(best.detour, 0), walk + best.walk_to + best.walk_from
            merit = total, walk, lead.wait, best.wait, at, detour
            if (lead.leave == NEVER) == (best.leave == NEVER) and merit < kept:
                link.detour, kept = total, merit
                copy_struct(all_bounds[2 * row], leads)
                copy_struct(all_bounds[2 * row + 1], follows)
                copy_struct(figures[2 * row], lead)
                copy_struct(figures[2 * row + 1], _summary_at(best, 0))
