"""*Ways*: when an offer could let a rider change cars, over all its insertions that may fit."""

from ridematch.insertion.fits import Fit
from ridematch.insertion.workspace import BEST, MAX_WAYS, Workspace
from ridematch.runtime.jit import keep_apart, part


@part
def note_way(work: Workspace, trial: Fit, least: int) -> None:
    """List a trial's way, whose detour is at least `least` at any hour.

    The best fit gets the least detour and price of all ways, and the span of their windows.
    """
    keep_apart()
    choice, best = work.choice[0], work.fits[BEST]
    if choice.ways == 0:
        best.fault_count, best.wait, best.price = 0, 0, trial.price
        best.opens, best.closes, best.detour = trial.opens, trial.closes, trial.detour
    best.opens, best.closes = min(best.opens, trial.opens), max(best.closes, trial.closes)
    best.detour, best.price = min(best.detour, trial.detour), min(best.price, trial.price)
    for number in range(choice.ways):
        way = work.ways[number]
        if (way.opens == trial.opens and way.closes == trial.closes) or number == MAX_WAYS - 1:
            way.opens, way.closes = min(way.opens, trial.opens), max(way.closes, trial.closes)
            way.detour = min(way.detour, least)
            return
    way = work.ways[choice.ways]
    way.opens, way.closes, way.detour = trial.opens, trial.closes, least
    choice.ways += 1
