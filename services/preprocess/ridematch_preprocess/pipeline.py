"""Preprocessing from start to end."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ridematch.errors import MapError
from ridematch.roads import storage as maps
from ridematch.roads.artifact import LAYOUT, to_arrays
from ridematch_preprocess.car.profile import Profile, load_profile
from ridematch_preprocess.car.rules import WANTED
from ridematch_preprocess.graph.assembly import assemble
from ridematch_preprocess.graph.restrictions import (
    BrokenRestriction,
    Turns,
    resolve_turns,
    via_nodes,
)
from ridematch_preprocess.graph.streets import GATEWAY, Streets, cut_streets
from ridematch_preprocess.osm.download import local_file, public_name
from ridematch_preprocess.osm.extract import MISSING, read_extract
from ridematch_preprocess.progress import Progress, silent


@dataclass(frozen=True)
class Report:
    """What went into a published map.

    `missing_nodes` are named by ways and not in the file. `needless_restrictions` do not bind
    cars, or forbid what no car could do anyway.
    """

    version: str
    junctions: int
    roads: int
    length_km: float
    missing_nodes: int
    restrictions: int
    needless_restrictions: int
    broken_restrictions: tuple[BrokenRestriction, ...]


def preprocess(
    source: str | Path,
    storage: str | Path,
    *,
    profile: str | Path | None = None,
    progress: Progress | None = None,
) -> Report:
    """Build the map of an OSM file or URL, and publish it as the storage's current version.

    `profile` is a TOML file that overrides some of the car profile. Raises `MapError`, or
    `InvalidInputError` for a bad profile, and then leaves the storage's maps as they were.
    """
    progress = progress or silent
    car = load_profile(profile)
    maps.check_writable(storage)
    streets, turns, missing_nodes = _read_streets(source, car, progress)
    report = Report(
        version="",
        junctions=int(streets.junctions.max()) + 1,
        roads=int((streets.way != GATEWAY).sum()),
        length_km=round(float(streets.length_m.sum()) / 1000, 1),
        missing_nodes=missing_nodes,
        restrictions=turns.applied,
        needless_restrictions=turns.needless,
        broken_restrictions=tuple(turns.broken),
    )
    arrays = to_arrays(assemble(streets, turns, progress))
    progress("publishing")
    counts = asdict(report) | {"broken_restrictions": len(turns.broken)}
    del counts["version"]
    details = {
        "layout": LAYOUT,
        "source": public_name(source).rpartition("/")[2],
        "profile": car.model_dump(),
        "counts": counts,
    }
    return replace(report, version=maps.publish(storage, arrays, details))


def _read_streets(
    source: str | Path, car: Profile, progress: Progress
) -> tuple[Streets, Turns, int]:
    name = public_name(source)
    with local_file(source, progress) as path:
        extract = read_extract(path, name, WANTED, progress)
    progress("applying the car profile")
    streets = cut_streets(extract, via_nodes(extract.relations), car)
    missing_nodes = int((extract.nodes.lat == MISSING).sum())
    if streets is None:
        why = f" (it lacks {missing_nodes:,} of the nodes that its ways name)" * bool(missing_nodes)
        raise MapError(f"{name}: the file has no roads that a car may use{why}")
    return streets, resolve_turns(extract, streets), missing_nodes
