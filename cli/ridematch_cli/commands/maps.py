"""`preprocess` and `prune`: putting maps into a storage, and taking old ones out."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ridematch_cli.commands import options
from ridematch_cli.console import Stages, counted, notice


def preprocess(
    source: Annotated[
        str, Argument(metavar="FILE", help="An .osm.pbf or .osm(.gz, .bz2) file, or its URL.")
    ],
    storage: options.Storage,
    profile: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of speeds and penalties.")
    ] = None,
) -> None:
    """Build a map and publish it. Services on that storage move to it."""
    import ridematch_preprocess

    with Stages() as stages:
        report = ridematch_preprocess.preprocess(source, storage, profile=profile, progress=stages)
    print(f"Published map {report.version} in {storage}")


def prune(
    storage: options.Storage,
    keep: Annotated[int, Option(min=1, metavar="N", help="How many of the newest to keep.")] = 2,
) -> None:
    """Delete old versions of a map, never the current one."""
    from ridematch.roads import storage as maps

    deleted = maps.prune(storage, keep)
    for version in deleted:
        print(version)
    notice(f"Deleted {counted(len(deleted), 'old version')}.")
