"""Plots observed and predicted driving times by hour of the day, in text."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ridematch_cli.console import table

if TYPE_CHECKING:
    from ridematch_preprocess.traffic.calibration import Hour

_COLUMNS = 48


def plot_hours(hours: Sequence["Hour"]) -> str:
    """Draw a bar for each hour that has trips, from the profile's time to the observed one."""
    shares = [1, *(share for hour in hours for share in (hour.observed, hour.predicted))]
    step = next(s for s in (0.25, 0.5, 1, 2, 5) if max(shares) - min(shares) <= 4 * s or s == 5)
    low, high = math.floor(min(shares) / step), math.floor(max(shares) / step) + 1
    per_step = _COLUMNS // (high - low)

    def column(share: float) -> int:
        return round((share / step - low) * per_step)

    rows = []
    for hour in hours:
        profile, observed, predicted = map(column, (1, hour.observed, hour.predicted))
        marks = dict.fromkeys(range(min(profile, observed), max(profile, observed)), "-")
        marks |= {profile: "|", observed: "o", predicted: "*" if predicted == observed else "+"}
        bar = "".join(marks.get(at, " ") for at in range(max(marks) + 1))
        figures = f"{hour.trips:,}", f"{hour.observed:.2f}", f"{hour.predicted:.2f}"
        rows.append((f"{hour.hour:02}", *figures, bar))
    axis = "".join(f"{tick * step:g}".ljust(per_step) for tick in range(low, high + 1))
    title = (
        "The trips kept aside, as multiples of the profile's time (o observed, + predicted, * both)"
    )
    return f"{title}\n{table(('Hour', 'Trips', 'o', '+', axis), rows, right=range(4))}"
