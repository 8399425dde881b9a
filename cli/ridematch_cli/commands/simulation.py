"""`simulate`: a file of requests against a fleet of shared taxis, with no Redis."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ridematch import limits
from ridematch.errors import InvalidInputError, RidematchError
from ridematch.fields import Duration
from ridematch.models import Input, Request, parse
from ridematch.settings import ServiceSettings
from ridematch_cli.bad_rows import BadRows
from ridematch_cli.commands import options
from ridematch_cli.console import Stages, notice
from ridematch_cli.map_sources import storage_for
from ridematch_cli.trip_files import Row, read_trips

if TYPE_CHECKING:
    from ridematch import RoadMap

# All requests are held in memory, and each search looks at every taxi.
MAX_REQUESTS, MAX_TAXIS = 200_000, 10_000
# The whole replay is one duty.
MAX_DAYS = limits.MAX_DUTY_DAYS - 1
# Those of the dispatcher KaRRi.
STOP_S, MAX_WAIT_S = 60.0, 300.0
_CHECKED_AT_ONCE = 1_024
_SNAP_RADIUS_M = ServiceSettings.model_fields["snap_radius_m"].default


class _Durations(Input):
    max_wait_s: Duration
    max_delay_s: Duration | None
    stop_s: Duration


def simulate(
    source: options.Map,
    requests: Annotated[
        Path, Option(metavar="FILE", help="The riders' trip file. Each asks at their departure.")
    ],
    taxis: Annotated[int, Option(metavar="N", min=1, max=MAX_TAXIS, help="The size of the fleet.")],
    seats: Annotated[
        int, Option(metavar="S", min=1, max=limits.MAX_SEATS, help="For riders, in each taxi.")
    ] = 4,
    max_wait_s: Annotated[
        float, Option(metavar="S", help="The longest wait, for requests that state no flex_s.")
    ] = MAX_WAIT_S,
    max_delay_s: Annotated[
        float | None,
        Option(
            metavar="S",
            help="What others may add to a ride, for requests that state none."
            "  [default: half the ride]",
        ),
    ] = None,
    stop_s: Annotated[
        float, Option(metavar="S", help="What each pickup and each drop-off takes.")
    ] = STOP_S,
    seed: Annotated[int, Option(metavar="N", min=0, help="Chooses where the taxis start.")] = 0,
    skip_bad: options.SkipBad = False,
    timezone: options.Timezone = None,
    snap_radius_m: options.SnapRadius = _SNAP_RADIUS_M,
    encoding: options.Encoding = None,
    date_order: options.DatesOrder = None,
) -> None:
    """Replay requests in time against a fleet of shared taxis, and print JSON. Needs no Redis."""
    _check_durations(max_wait_s=max_wait_s, max_delay_s=max_delay_s, stop_s=stop_s)
    from ridematch import RoadMap
    from ridematch_cli.replay import Fleet, replay

    bad = BadRows(requests, skip=skip_bad)
    rows = read_trips(
        requests,
        Request,
        notice=notice,
        timezone=timezone,
        encoding=encoding,
        date_order=date_order,
    )
    defaults = {"flex_s": max_wait_s, "max_delay_s": max_delay_s, "epsilon": None}
    with Stages() as stages:
        stages("Reading requests")
        asking = _read(requests, rows, defaults, bad)
    roads = RoadMap.open(storage_for(source), snap_radius_m=snap_radius_m)
    with Stages() as stages:
        stages("Finding the requests on the map (the first run compiles the kernels)")
        usable = _on_map(roads, asking, bad)
        fleet = Fleet(taxis, seats, stop_s, seed)
        result = replay(roads, usable, fleet, lambda done: stages("Replaying", done, len(usable)))
    bad.sum_up()
    print(json.dumps(result.summary()), flush=True)


def _check_durations(**given: float | None) -> None:
    try:
        parse(_Durations, given)
    except InvalidInputError as error:
        error.field = f"--{error.field}".replace("_", "-")
        raise


def _read(
    path: Path, rows: Iterable[Row[Request]], defaults: dict[str, float | None], bad: BadRows
) -> list[tuple[str, Request]]:
    """Each request that has a time to ask at, with where it stands in the file."""
    from ridematch_cli.replay import asked_at

    found, times = [], []
    for row in rows:
        try:
            if row.trip is None:
                raise row.error or AssertionError
            times.append(asked_at(row.trip).timestamp())
        except RidematchError as error:
            bad.add(row.where, error)
            continue
        unstated = {name: defaults[name] for name in defaults.keys() - row.trip.model_fields_set}
        found.append((row.where, row.trip.model_copy(update=unstated)))
        if len(found) > MAX_REQUESTS:
            cause = f"{path}, {row.where}: a replay takes at most {MAX_REQUESTS:,} requests"
            raise InvalidInputError(cause, code="too_large")
    if times and max(times) - min(times) > MAX_DAYS * 86_400:
        first, last = (found[times.index(end(times))][0] for end in (min, max))
        cause = f"{path}: a replay spans at most {MAX_DAYS} days, and {first} to {last} is longer"
        raise InvalidInputError(cause, code="too_large")
    return found


def _on_map(roads: "RoadMap", rows: list[tuple[str, Request]], bad: BadRows) -> list[Request]:
    """Those that a matcher accepts, so that no bad row stops a replay halfway."""
    from ridematch_matcher import Matcher

    empty, usable = Matcher(roads), []
    for first in range(0, len(rows), _CHECKED_AT_ONCE):
        chunk = rows[first : first + _CHECKED_AT_ONCE]
        results = empty.match_many(request for _, request in chunk)
        for (where, request), result in zip(chunk, results, strict=True):
            if isinstance(result, RidematchError):
                bad.add(where, result)
            else:
                usable.append(request)
    return usable
