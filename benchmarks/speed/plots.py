"""The picture of the speed targets."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.speed.targets import Times

_OURS, _PAPER, _PEER = "#0b6e4f", "#c8553d", "#555555"


def plot(path: Path, title: str, times: Mapping[int, Times]) -> None:
    """Time against the number of offers, and against ε."""
    figure = Figure((10, 4.6), layout="constrained")
    figure.suptitle(title)
    by_size, by_epsilon = figure.subplots(1, 2)
    for label, colour, pick in (
        ("routingkit-cch binding, two queries", _PEER, lambda each: each.peer),
        ("the paper's scan alone", _PAPER, lambda each: each.scans[0.5]["paper"]),
        ("ridematch, a whole match", _OURS, lambda each: each.match),
    ):
        milliseconds = [1000 * pick(each) for each in times.values()]
        by_size.loglog(list(times), milliseconds, "o-", color=colour, label=label)
    by_size.set(xlabel="offers", ylabel="ms a request", title="Best ten, ε = 0.5")
    for (size, each), line in zip(reversed(times.items()), ("o-", "o--"), strict=False):
        epsilons = ["∞" if epsilon is None else f"{epsilon:g}" for epsilon in each.scans]
        for name, label, colour in ("paper", "the paper's", _PAPER), ("ours", "ours", _OURS):
            milliseconds = [1000 * scan[name] for scan in each.scans.values()]
            by_epsilon.semilogy(
                epsilons, milliseconds, line, color=colour, label=f"{label}, {size:,}"
            )
    by_epsilon.set(xlabel="ε", ylabel="ms a request", title="The scan alone")
    for axes in by_size, by_epsilon:
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
