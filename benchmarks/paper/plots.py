"""Draws the paper's figures 3 to 5."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.paper import published
from benchmarks.paper.published import EPSILONS, RATE_EPSILONS, WORKLOADS
from benchmarks.paper.tables import Outcomes, epsilon_name
from ridematch.runtime.jit import FloatArray

_COLOURS = ("#2456d6", "#d97917", "#0e7a55")
_PLOTTED_TRIPS = 30_000
# Where no bound is drawn on the axis of ε.
_FAR_RIGHT = 1.25


def trip_ends(trips: Mapping[str, FloatArray], map_name: str) -> Figure:
    """Figure 3. The junctions stand in for the paper's picture of the population's density."""
    figure = _figure(f"Where trips start and end on {map_name}", height=4.6)
    titles = {"unperturbed": "Unperturbed", "perturbed": "Perturbed", "random": "Random junctions"}
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for panel, (workload, title) in zip(panels, titles.items(), strict=True):
        ends = trips[workload][:_PLOTTED_TRIPS].reshape(-1, 2)
        places, counts = np.unique(ends, axis=0, return_counts=True)
        lat, lon = places.T
        size = 0.6 * counts**0.7 if workload == "unperturbed" else 0.6
        panel.scatter(lon, lat, s=size, color=_COLOURS[0], alpha=0.5, linewidths=0)
        panel.set(title=title, aspect=1 / np.cos(np.radians(np.median(lat))))
        panel.set_axis_off()
    return figure


def match_times(outcomes: Outcomes, map_name: str) -> Figure:
    """Figure 4, for the largest number of offers."""
    size = max(size for _, size in outcomes)
    figure = _figure(f"Match time with {size:,} offers on {map_name}", height=4.6)
    panel = figure.subplots()
    at = [_FAR_RIGHT if epsilon is None else epsilon for epsilon in EPSILONS]
    styles = {"paper, on its machine of 2010": ":", "plain scan alone": "--", "whole match": "-"}
    for workload, colour in zip(WORKLOADS, _COLOURS, strict=True):
        outcome = outcomes[workload, size]
        costs = published.COSTS.get((workload, size)), outcome.plain, outcome.ours
        for cost, style in zip(costs, styles.values(), strict=True):
            if cost:
                panel.plot(at, cost.match_ms, style, color=colour, marker=".")
    panel.set(xlabel="ε", ylabel="ms a request", yscale="log")
    panel.set_xticks(at, ["" if e == 0.05 else epsilon_name(e) for e in EPSILONS])
    panel.yaxis.set_major_formatter("{x:g}")
    panel.grid(alpha=0.25)
    keys = [Line2D([], [], color=c, label=w) for w, c in zip(WORKLOADS, _COLOURS, strict=True)]
    keys += [Line2D([], [], color="0.3", ls=style, label=name) for name, style in styles.items()]
    figure.legend(handles=keys, loc="outside right center", frameon=False)
    return figure


def match_rates(outcomes: Outcomes, map_name: str) -> Figure:
    """Figure 5, with the points of the paper's table 2."""
    figure = _figure(f"Requests with a fit on {map_name}", height=3.9)
    sizes = sorted({size for _, size in outcomes})
    epsilons = np.linspace(0, 0.5, 101)
    panels = figure.subplots(1, 3, sharey=True)
    for panel, workload in zip(panels, ("unperturbed", "perturbed", "random"), strict=True):
        for size, colour in zip(sizes, _COLOURS, strict=False):
            shares = (outcomes[workload, size].smallest <= epsilons[:, None]).mean(axis=1)
            panel.plot(epsilons, shares, color=colour, label=f"{size:,} offers")
            if theirs := published.RATES.get((workload, size)):
                panel.plot(RATE_EPSILONS, theirs, "o", color=colour, markerfacecolor="white")
        panel.set(title=workload.capitalize(), xlabel="ε", ylim=(-0.03, 1.03))
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("share of requests")
    paper = Line2D([], [], ls="", marker="o", color="0.3", markerfacecolor="white", label="paper")
    keys = [*panels[0].get_legend_handles_labels()[0], paper]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _figure(title: str, height: float) -> Figure:
    figure = Figure(figsize=(9.5, height), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure
