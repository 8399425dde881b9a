"""`preprocess` and `prune`: putting maps into a storage, and taking old ones out."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ridematch.errors import MapError
from ridematch_cli.commands import options
from ridematch_cli.console import Stages, counted, notice, printable

if TYPE_CHECKING:
    from ridematch_preprocess import Report

_BROKEN_SHOWN = 10


def preprocess(
    source: Annotated[
        str, Argument(metavar="FILE", help="An .osm.pbf or .osm(.gz, .bz2) file, or its URL.")
    ],
    storage: options.Storage,
    profile: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of speeds and penalties.")
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="List every broken turn restriction, not the first ten.")
    ] = False,
) -> None:
    """Build a map and publish it. Services on that storage move to it."""
    import ridematch_preprocess

    with Stages() as stages:
        report = ridematch_preprocess.preprocess(source, storage, profile=profile, progress=stages)
    for line in _describe(report, None if verbose else _BROKEN_SHOWN):
        print(printable(line))


def prune(
    storage: options.Storage,
    keep: Annotated[int, Option(min=1, metavar="N", help="How many of the newest to keep.")] = 2,
) -> None:
    """Delete old versions of a map, never the current one."""
    from ridematch.roads import storage as maps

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
    if report.missing_nodes:
        yield f"Ways name {counted(report.missing_nodes, 'node')} that the file lacks."
    yield (
        f"Turn restrictions: {report.restrictions:,} applied,"
        f" {report.needless_restrictions:,} without effect on cars, {len(broken):,} broken."
    )
    for relation_id, cause in broken[:most]:
        yield f"  relation {relation_id}: {cause}"
    if unlisted := len(broken) - len(broken[:most]):
        yield f"  and {unlisted:,} more, which --verbose lists"
