"""Tables 1 to 3 in Markdown, with the paper's figures beside the measured ones."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from benchmarks.markdown import table_lines
from benchmarks.paper import published
from benchmarks.paper.experiments import Outcome
from benchmarks.paper.published import EPSILONS, RATE_EPSILONS, Cost

Outcomes = Mapping[tuple[str, int], Outcome]

_ABSENT = "–"
_FIFTHS = ("shortest", "second", "third", "fourth", "longest")


def epsilon_name(epsilon: float | None) -> str:
    return "∞" if epsilon is None else f"{epsilon:g}"


def costs(outcomes: Outcomes) -> str:
    rows = []
    for case, outcome in outcomes.items():
        rows.append([*_names(case), "**ridematch**", *_cost_cells(outcome.ours, 3)])
        rows.append(["", "", "plain scan", *_cost_cells(outcome.plain, 3)])
        if case in published.COSTS:
            rows.append(["", "", "paper", *_cost_cells(published.COSTS[case], 1)])
    header = ["Workload", "Offers", "", "MiB", "Add", "Remove", *_epsilon_header(EPSILONS)]
    return _table(header, rows)


def rates(outcomes: Outcomes) -> str:
    rows = []
    for case, outcome in outcomes.items():
        theirs = published.RATES.get(case, [None] * len(RATE_EPSILONS))
        ours = (outcome.rates[epsilon] for epsilon in RATE_EPSILONS)
        rows.append([*_names(case), *map(_beside, ours, theirs)])
    return _table(["Workload", "Offers", *_epsilon_header(RATE_EPSILONS)], rows)


def factors(outcomes: Outcomes) -> str:
    rows = []
    for case, outcome in outcomes.items():
        radial, smallest = outcome.radial.mean(), outcome.smallest.mean()
        theirs = published.FACTORS.get(case)
        rows.append(
            [
                *_names(case),
                _beside(radial, theirs and theirs[0]),
                _beside(smallest, theirs and theirs[1]),
                _beside(radial / smallest, theirs and theirs[0] / theirs[1], 2)
                if smallest
                else _ABSENT,
                f"{np.mean(outcome.radial <= outcome.smallest):.0%}",
            ]
        )
    header = ["Radial search", "Smallest detour", "Ratio", "Radial search finds the best"]
    return _table(["Workload", "Offers", *header], rows)


def by_length(outcome: Outcome) -> str:
    """Tabulate how the best match depends on the length of the ride. This is not in the paper."""
    rows = []
    parts = np.array_split(np.argsort(outcome.ride_s), len(_FIFTHS))
    for name, part in zip(_FIFTHS, parts, strict=True):
        ride_min, factor = outcome.ride_s[part] / 60, outcome.smallest[part]
        minutes = (f"{mean:.1f}" for mean in (ride_min.mean(), (factor * ride_min).mean()))
        rows.append([name, *minutes, f"{factor.mean():.3f}", f"{np.mean(factor <= 0.1):.3f}"])
    header = ["Ride, min", "Smallest detour, min", "Detour ÷ ride", "Fit at ε = 0.1"]
    return _table(["Fifth of the requests", *header], rows)


def _names(case: tuple[str, int]) -> list[str]:
    return [case[0], f"{case[1]:,}"]


def _epsilon_header(epsilons: Sequence[float | None]) -> list[str]:
    first, *rest = map(epsilon_name, epsilons)
    return [f"ε = {first}", *rest]


def _cost_cells(cost: Cost, decimals: int) -> list[str]:
    changes = (cost.add_ms, cost.remove_ms)
    return [
        f"{cost.memory_mib:.{0 if cost.memory_mib >= 3 else 1}f}",
        *(_ABSENT if ms is None else f"{ms:.{max(decimals, 2)}f}" for ms in changes),
        *(f"{ms:.{decimals}f}" for ms in cost.match_ms),
    ]


def _beside(ours: float, theirs: float | None, decimals: int = 3) -> str:
    return f"{ours:.{decimals}f}" + ("" if theirs is None else f" ({theirs:.{decimals}f})")


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(table_lines(header, rows, of_numbers=True))
