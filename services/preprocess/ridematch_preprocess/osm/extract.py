"""What an OSM file says about roads, as arrays.

The file is read twice, so its order does not matter: first for ways and relations, then for the
nodes that those ways name. osmium first rewrites XML, and any unusual PBF, as plain PBF.
"""

import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium

from ridematch.errors import MapError
from ridematch.jit import IntArray, LongArray
from ridematch.roads.geometry import ranges
from ridematch.roads.sphere import DEGREE
from ridematch_preprocess.osm.blocks import (
    Block,
    Relation,
    Selection,
    Tagged,
    Tags,
    UnusualEncodingError,
    read_blobs,
)
from ridematch_preprocess.progress import Progress, in_threads

# The latitude of a node that the file lacks.
MISSING = np.iinfo(np.int32).max
_ROADS_PER_REPORT = 10_000


class Wanted(NamedTuple):
    """The objects to read."""

    ways: Selection
    nodes: Selection
    relations: Selection


class Ways(NamedTuple):
    """Ways in order of id. Way w has `sizes[w]` entries of `nodes`, and `tags[kinds[w]]`."""

    ids: LongArray
    sizes: LongArray
    nodes: IntArray
    kinds: IntArray
    tags: list[Tags]


class Nodes(NamedTuple):
    """The nodes that ways name, in order of id. Node n has `tags[kinds[n]]`."""

    ids: LongArray
    lat: IntArray
    lon: IntArray
    kinds: IntArray
    tags: list[Tags]


class Extract(NamedTuple):
    """The wanted objects of one file."""

    ways: Ways
    nodes: Nodes
    relations: list[Relation]


def read_extract(path: Path, name: str, wanted: Wanted, progress: Progress) -> Extract:
    """Read a file of any supported kind, which errors call `name`."""
    try:
        file_format = _format_of(path, name)
        if file_format == "pbf":
            try:
                return _read_pbf(path, wanted, progress)
            except UnusualEncodingError:
                pass
        with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
            plain = Path(folder) / "plain.osm.pbf"
            _convert(osmium.io.File(str(path.absolute()), file_format), plain, name, progress)
            return _read_pbf(plain, wanted, progress)
    except EOFError:
        raise MapError(f"{name}: the file is truncated") from None
    except (ValueError, IndexError, zlib.error, UnusualEncodingError):
        raise MapError(f"{name}: the file is damaged") from None
    except OSError as error:
        raise MapError(f"{name}: cannot be read: {error.strerror}") from None


def _format_of(path: Path, name: str) -> str:
    """Tell the format by the content, since a download's name may say nothing."""
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise MapError(f"{name}: the file is empty")
    if b"OSMHeader" in start[4:32]:
        return "pbf"
    for magic, file_format in ((b"\x1f\x8b", "osm.gz"), (b"BZh", "osm.bz2"), (b"<", "osm")):
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(magic):
            return file_format
    raise MapError(f"{name}: this is not an OSM file (.osm.pbf, .osm, .osm.gz or .osm.bz2)")


def _convert(source: osmium.io.File, target: Path, name: str, progress: Progress) -> None:
    """Only roads pass through Python, which lets it show progress and heed an interrupt."""
    plain = osmium.io.File(str(target), "pbf,add_metadata=false,pbf_compression=none")
    progress("converting roads")
    try:
        with osmium.SimpleWriter(plain) as writer:
            objects = osmium.FileProcessor(source).handler_for_filtered(writer)
            if objects.header.has_multiple_object_versions:
                raise MapError(f"{name}: this is a history or change file, not a map")
            for count, road in enumerate(objects.with_filter(osmium.filter.KeyFilter("highway"))):
                writer.add(road)
                if count % _ROADS_PER_REPORT == 0:
                    progress("converting roads", count)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise MapError(f"{name}: this is not a whole, valid OSM file ({error})") from None


def _blobs(path: Path, stage: str, progress: Progress) -> Iterator[bytes]:
    megabytes = path.stat().st_size >> 20
    with path.open("rb") as file:
        for blob in read_blobs(file):
            progress(f"{stage} (MB)" if megabytes else stage, file.tell() >> 20, megabytes)
            yield blob


def _number_kinds(tagged: Tagged, known: dict[Tags, int]) -> IntArray:
    numbers = [known.setdefault(tags, len(known)) for tags in tagged.tags]
    return np.array(numbers, np.int32)[tagged.kinds]


def _read_pbf(path: Path, wanted: Wanted, progress: Progress) -> Extract:
    def decode(
        blob: bytes,
    ) -> tuple[tuple[LongArray, LongArray, LongArray, Tagged], list[Relation], bool]:
        block = Block(blob)
        return block.ways(wanted.ways), block.relations(wanted.relations), block.has_nodes

    known: dict[Tags, int] = {}
    nothing = np.empty(0, np.int64)
    parts = [(nothing, nothing, nothing, np.empty(0, np.int32))]
    relations: dict[int, Relation] = {}
    has_nodes = []
    for ways, found, nodes in in_threads(decode, _blobs(path, "reading ways", progress)):
        parts.append((*ways[:3], _number_kinds(ways[3], known)))
        relations.update((relation.id, relation) for relation in found)
        has_nodes.append(nodes)
    ids, refs, sizes, kinds = map(np.concatenate, zip(*parts, strict=True))
    del parts
    if (np.diff(ids) <= 0).any():
        # Files that were joined may hold a way twice. The later one counts.
        order = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
        refs = refs[ranges((np.cumsum(sizes) - sizes)[order], sizes[order])]
        ids, sizes, kinds = ids[order], sizes[order], kinds[order]
    node_ids, indices = np.unique(refs, return_inverse=True)
    blobs = zip(_blobs(path, "reading nodes", progress), has_nodes, strict=True)
    return Extract(
        Ways(ids, sizes, indices.astype(np.int32), kinds, list(known)),
        _read_nodes((blob for blob, nodes in blobs if nodes and len(ids)), node_ids, wanted.nodes),
        [relations[number] for number in sorted(relations)],
    )


def _read_nodes(blobs: Iterator[bytes], ids: LongArray, selection: Selection) -> Nodes:
    def decode(blob: bytes) -> tuple[LongArray, LongArray, LongArray, Tagged]:
        found, lat, lon, tagged = Block(blob).nodes(selection)
        index = np.minimum(np.searchsorted(ids, found), len(ids) - 1)
        named = (ids[index] == found) & (np.abs(lat) <= 90 * DEGREE) & (np.abs(lon) <= 180 * DEGREE)
        kept = named[tagged.indices]
        tagged = Tagged(index[tagged.indices[kept]], tagged.kinds[kept], tagged.tags)
        return index[named], lat[named], lon[named], tagged

    known: dict[Tags, int] = {(): 0}
    all_lat = np.full(len(ids), MISSING, np.int32)
    all_lon, kinds = np.zeros(len(ids), np.int32), np.zeros(len(ids), np.int32)
    for index, lat, lon, tagged in in_threads(decode, blobs):
        all_lat[index], all_lon[index] = lat, lon
        kinds[tagged.indices] = _number_kinds(tagged, known)
    return Nodes(ids, all_lat, all_lon, kinds, list(known))
