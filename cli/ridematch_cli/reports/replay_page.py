"""Writes the HTML report of `simulate`."""

from collections import Counter
from typing import TextIO

from ridematch import RoadMap
from ridematch_cli.console import counted
from ridematch_cli.reports.pages import Bar, Figure, bars_by_minutes, write_page
from ridematch_cli.reports.svg_map import SvgMap
from ridematch_cli.simulation.replay import Fleet, Replay


def write_replay(output: TextIO, roads: RoadMap, fleet: Fleet, replay: Replay) -> None:
    """Show who was served, by place and by local hour, and how long they waited."""
    outcomes, summary = replay.outcomes, replay.summary()
    served = [outcome for outcome in outcomes if outcome.taxi_id]
    asking, riding = (Counter(o.asked_at.hour for o in some) for some in (outcomes, served))
    figures = [
        Figure(f"{len(served):,} of {len(outcomes):,}", "riders served"),
        Figure(f"{(summary['mean_wait_s'] or 0) / 60:.1f} min", "mean wait"),
        Figure(f"{(summary['mean_delay_s'] or 0) / 60:.1f} min", "mean delay by other riders"),
        Figure(f"{replay.driving_s / 3600:,.1f} h", "of driving"),
    ]
    write_page(
        output,
        "outcomes.html",
        roads,
        title=f"{counted(fleet.taxis, 'taxi')} with {counted(fleet.seats, 'seat')}",
        figures=figures,
        drawing=SvgMap(roads, [outcome.request.origin for outcome in outcomes]),
        served=[outcome.request.origin for outcome in served],
        unserved=[outcome.request.origin for outcome in outcomes if not outcome.taxi_id],
        charts={
            "Riders served, by the hour at which they asked": [
                Bar(f"{hour:02}:00", asking[hour], riding[hour]) for hour in sorted(asking)
            ],
            "Their waits": bars_by_minutes([outcome.wait_s or 0 for outcome in served]),
        },
    )
