"""The paper's own figures (doi:10.4230/OASIcs.ATMOS.2010.88), by workload and number of offers."""

from typing import NamedTuple

WORKLOADS = ("perturbed", "unperturbed", "random")
SIZES = (1_000, 10_000, 100_000)
REQUESTS = 1_000
# None is no bound.
EPSILONS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 1.0, None)
RATE_EPSILONS = (0.0, 0.05, 0.1, 0.2, 0.5)


class Cost(NamedTuple):
    """A row of table 1. `match_ms` has a time for each of EPSILONS."""

    memory_mib: float
    add_ms: float | None
    remove_ms: float | None
    match_ms: tuple[float, ...]


COSTS = {
    ("perturbed", 1_000): Cost(3, 0.27, 0.00, (0.6, 0.6, 0.6, 0.7, 0.7, 0.7, 0.7, 0.8, 0.9)),
    ("perturbed", 10_000): Cost(28, 0.24, 0.29, (0.9, 1.0, 1.1, 1.3, 1.5, 1.6, 1.8, 2.7, 4.1)),
    ("perturbed", 100_000): Cost(
        279, 0.24, 0.30, (4.4, 5.2, 6.1, 8.1, 10.2, 12.1, 14.0, 25.1, 43.4)
    ),
    ("unperturbed", 1_000): Cost(3, 0.26, 0.27, (0.7, 0.7, 0.7, 0.7, 0.8, 0.8, 0.8, 0.9, 1.0)),
    ("unperturbed", 10_000): Cost(32, 0.26, 0.32, (1.1, 1.2, 1.3, 1.6, 1.7, 1.9, 2.1, 2.8, 4.3)),
    ("unperturbed", 100_000): Cost(
        318, 0.27, 6.26, (5.6, 6.7, 7.9, 10.4, 12.4, 14.5, 16.1, 26.3, 44.6)
    ),
    ("random", 1_000): Cost(3, 0.24, 0.25, (0.7, 0.7, 0.7, 0.7, 0.7, 0.7, 0.8, 0.9, 1.0)),
    ("random", 10_000): Cost(31, 0.25, 0.30, (1.1, 1.2, 1.3, 1.5, 1.7, 1.9, 2.1, 3.5, 4.3)),
    ("random", 100_000): Cost(306, 0.26, 0.32, (6.0, 6.7, 7.8, 10.1, 12.6, 15.4, 18.5, 34.9, 45.1)),
}

# Table 2: the share of requests with a fit, for each of RATE_EPSILONS.
RATES = {
    ("unperturbed", 1_000): (0.248, 0.281, 0.370, 0.558, 0.865),
    ("unperturbed", 10_000): (0.718, 0.755, 0.840, 0.917, 0.989),
    ("unperturbed", 100_000): (0.946, 0.963, 0.981, 0.993, 1.000),
    ("perturbed", 1_000): (0.003, 0.028, 0.096, 0.271, 0.715),
    ("perturbed", 10_000): (0.006, 0.093, 0.248, 0.569, 0.914),
    ("perturbed", 100_000): (0.029, 0.289, 0.537, 0.793, 0.988),
}

# Table 3: the mean detour factor by radial search, and the smallest. It names no workload, but
# follows the discussion of the perturbed one.
FACTORS = {
    ("perturbed", 1_000): (0.806, 0.392),
    ("perturbed", 10_000): (0.467, 0.227),
    ("perturbed", 100_000): (0.276, 0.128),
}
