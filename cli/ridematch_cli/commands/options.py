"""The options that several commands share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ridematch.files.dates import DateOrder
from ridematch.model.errors import InvalidInputError
from ridematch.runtime.settings import ServiceSettings
from ridematch_cli.client import GatewayClient
from ridematch_cli.local import RunningCluster

DEFAULT_PORT = 8000
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
SNAP_RADIUS_M = ServiceSettings.model_fields["snap_radius_m"].default

_MAP_HELP = "A storage folder or URL, or an OSM file or URL, which is preprocessed once."


Map = Annotated[str, Option("--map", envvar="RIDEMATCH_MAP", metavar="MAP", help=_MAP_HELP)]
OptionalMap = Annotated[
    str | None,
    Option(
        "--map",
        envvar="RIDEMATCH_MAP",
        metavar="MAP",
        help=f"{_MAP_HELP} Without it, a small region is generated.",
    ),
]
Extract = Annotated[
    str, Argument(metavar="FILE", help="An .osm.pbf or .osm(.gz, .bz2) file, or its URL.")
]
Profile = Annotated[
    Path | None, Option(metavar="FILE", help="A TOML file of speeds and penalties.")
]
Storage = Annotated[
    str, Option(metavar="DIR", help="The folder, or a URL such as s3://BUCKET/maps, of the maps.")
]
Data = Annotated[
    Path, Option(metavar="DIR", help="The folder of the local cluster's trips and logs.")
]
Url = Annotated[
    str | None,
    Option(
        "--url",
        metavar="URL",
        help=f"The gateway, by default {DEFAULT_URL}. Its key is read from RIDEMATCH_API_KEY.",
    ),
]
DataInsteadOfUrl = Annotated[
    Path | None, Option(metavar="DIR", help="In place of --url: a local cluster's folder.")
]
SnapRadius = Annotated[
    float,
    Option(
        envvar="RIDEMATCH_SNAP_RADIUS_M", metavar="M", help="How far from a road a place may lie."
    ),
]
Timezone = Annotated[
    str | None,
    Option(metavar="ZONE", help="The zone of times without an offset, such as Europe/Lisbon."),
]
SkipBad = Annotated[
    bool, Option("--skip-bad", help="Report rows that cannot be used, and go on without them.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The encoding of a file that is not Unicode.")
]
Epsilon = Annotated[
    float | None,
    Option(
        metavar="E",
        help="The longest detour as a share of the ride, or inf, for requests that state none."
        "  [default: 0.5]",
    ),
]
MaxWalk = Annotated[
    float | None,
    Option(
        metavar="S",
        help="The longest walk at each end, for requests that state none.  [default: 0]",
    ),
]
Report = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write a report too: one HTML file that opens offline."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="FIELD=HEADER",
        help="Read this column as that field, or with FIELD= read none. May be given again.",
    ),
]
DatesOrder = Annotated[DateOrder | None, Option(help="How to read a date such as 01/02/2027.")]


@contextmanager
def named(*arguments: str) -> Iterator[None]:
    """Make an error in one of these arguments of the library name the command's option."""
    try:
        yield
    except InvalidInputError as error:
        if error.field in arguments:
            error.field = f"--{error.field}"
        raise


def gateway(url: str | None, data: Path | None) -> GatewayClient:
    """Make a client of the gateway that `--url` or `--data` names."""
    if data is None:
        return GatewayClient(url or DEFAULT_URL, os.environ.get("RIDEMATCH_API_KEY"))
    if url is not None:
        raise InvalidInputError("give --url or --data, not both")
    return RunningCluster(data).client()
