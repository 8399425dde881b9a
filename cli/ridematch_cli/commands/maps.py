"""The commands `preprocess` and `prune`, which publish maps and delete old ones."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ridematch.model.errors import MapError
from ridematch_cli.commands import options
from ridematch_cli.console import Stages, counted, notice, printable, warnings_shown

if TYPE_CHECKING:
    from ridematch_preprocess import Report

_FAULTS_SHOWN = 10


def preprocess(
    source: options.Extract,
    storage: options.Storage,
    profile: options.Profile = None,
    verbose: Annotated[
        bool,
        Option(
            "--verbose",
            help="List every broken turn restriction and unused row of speeds, not the first ten.",
        ),
    ] = False,
    traffic: Annotated[
        Path | None, Option(metavar="FILE", help="A traffic file, such as `calibrate` writes.")
    ] = None,
    speeds: Annotated[
        Path | None,
        Option(metavar="FILE", help="Rows of from_node,to_node and a speed or a week's, in km/h."),
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of weekly speeds, such as Europe/Lisbon.")
    ] = None,
    places: Annotated[
        Path | None,
        Option(metavar="FILE", help="Your meeting places: CSV with name, lat and lon, or GeoJSON."),
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The places' encoding, if it is not recognised.")
    ] = None,
) -> None:
    """Build a map and publish it. Services on that storage move to it."""
    import ridematch_preprocess

    with warnings_shown(), options.named("timezone"), Stages() as stages:
        report = ridematch_preprocess.preprocess(
            source,
            storage,
            profile=profile,
            traffic=traffic,
            speeds=speeds,
            timezone=timezone,
            places=places,
            encoding=encoding,
            progress=stages,
        )
    most = None if verbose else _FAULTS_SHOWN
    for line in chain(_describe(report, most), _describe_traffic(report, most)):
        print(printable(line))


def prune(
    storage: options.Storage,
    keep: Annotated[int, Option(min=1, metavar="N", help="How many of the newest to keep.")] = 2,
) -> None:
    """Delete old versions of a map, never the current one."""
    from ridematch.maps import storage as maps

    if not maps.versions(storage):
        raise MapError("there is no map there", field="--storage")
    deleted = maps.prune(storage, keep)
    for version in deleted:
        print(version)
    notice(f"Deleted {counted(len(deleted), 'old version')}.")


def _describe(report: "Report", most: int | None) -> Iterator[str]:
    broken = report.broken_restrictions
    roads, junctions = counted(report.roads, "road"), counted(report.junctions, "junction")
    yield f"Published map {report.version}: {report.length_km:,.0f} km, {roads}, {junctions}."
    yield from _describe_places(report)
    if report.missing_nodes:
        yield f"Ways name {counted(report.missing_nodes, 'node')} that the file lacks."
    yield from (f"Warning: {text}." for text in report.warnings)
    yield (
        f"Turn restrictions: {report.restrictions:,} applied,"
        f" {report.needless_restrictions:,} without effect on cars, {len(broken):,} broken."
    )
    for relation_id, cause in broken[:most]:
        yield f"  relation {relation_id}: {cause}"
    if unlisted := len(broken) - len(broken[:most]):
        yield f"  and {unlisted:,} more, which --verbose lists"


def _describe_places(report: "Report") -> Iterator[str]:
    points = counted(report.meeting_points, "meeting point")
    yield f"Walking: {points}, {report.places_to_change:,} of them for changing cars."
    if report.place_rows:
        used = report.place_rows - report.closed_places - report.off_map_places
        yield (
            f"Places: {counted(report.place_rows, 'row')}, {used:,} used,"
            f" {report.closed_places:,} closed, {report.off_map_places:,} off the map."
        )


def _describe_traffic(report: "Report", most: int | None) -> Iterator[str]:
    if report.timezone:
        yield f"Times follow a curve over the week in {report.timezone}."
    if report.speed_rows:
        lines = report.unmatched_speed_lines
        yield f"Speeds: {counted(report.speed_rows, 'row')}, {len(lines):,} naming no road."
        for line in lines[:most]:
            yield f"  line {line}"
        if most is not None and len(lines) > most:
            yield f"  and {len(lines) - most:,} more, which --verbose lists"
