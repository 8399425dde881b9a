"""Writes the HTML report of `match`."""

from typing import TextIO

from ridematch import RoadMap
from ridematch_cli.console import counted
from ridematch_cli.reports.match_summary import MatchSummary
from ridematch_cli.reports.pages import Bar, Figure, bars_by_minutes, write_page
from ridematch_cli.reports.svg_map import SvgMap


def write_matches(output: TextIO, roads: RoadMap, summary: MatchSummary) -> None:
    """Show who has a ride, what it costs the drivers, and why the others have none."""
    write_page(
        output,
        "outcomes.html",
        roads,
        title=f"Matches among {counted(summary.offers, 'offer')}",
        figures=[
            Figure(f"{len(summary.served):,} of {summary.riders:,}", "riders served"),
            Figure(summary.median_detour, "median detour"),
        ],
        drawing=SvgMap(roads, [*summary.served, *summary.unserved]),
        served=summary.served,
        unserved=summary.unserved,
        charts={
            "The detour of each rider's first match": bars_by_minutes(summary.detours_s),
            f"Reasons for no ride, of {summary.explained}": [
                Bar(cause.capitalize(), count, 0) for cause, count in summary.reasons.most_common()
            ],
        },
    )
