"""Tells a file's format, and has osmium rewrite XML and unusual PBF as plain PBF."""

from pathlib import Path

import osmium

from ridematch.model.errors import MapError
from ridematch_preprocess.osm.pbf_blocks import read_frames
from ridematch_preprocess.osm.xml_files import cleaned_for_osmium
from ridematch_preprocess.progress import Progress

_PLAIN = "pbf,add_metadata=false,pbf_compression=none,locations_on_ways=true"
_ROADS_PER_REPORT = 10_000


def format_of(path: Path, name: str) -> str:
    """Tell the format by the content, since a download's name may say nothing."""
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise MapError(f"{name}: the file is empty")
    # A PBF file begins with the length of a short header, and that with the type of its block.
    if b"OSMHeader" in start[4:32] or (start[:2], start[4:5]) == (b"\0\0", b"\n"):
        return "pbf"
    for magic, file_format in ((b"\x1f\x8b", "osm.gz"), (b"BZh", "osm.bz2"), (b"<", "osm")):
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(magic):
            return file_format
    raise MapError(f"{name}: this is not an OSM file (.osm.pbf, .osm, .osm.gz or .osm.bz2)")


def as_plain_pbf(path: Path, file_format: str, folder: Path, name: str, progress: Progress) -> Path:
    """Write a copy of a file as plain PBF into `folder`.

    Roads pass through Python, so that progress is shown and an interrupt is heeded.
    """
    if file_format == "pbf":
        path = _without_unknown_blocks(path, folder / "known.osm.pbf")
    else:
        path, file_format = cleaned_for_osmium(path, file_format, folder, name, progress)
    source, target = osmium.io.File(str(path.absolute()), file_format), folder / "plain.osm.pbf"
    progress("converting roads")
    try:
        with osmium.SimpleWriter(osmium.io.File(str(target), _PLAIN)) as writer:
            objects = osmium.FileProcessor(source).handler_for_filtered(writer)
            if objects.header.has_multiple_object_versions:
                raise MapError(f"{name}: this is a history or change file, not a map")
            for count, road in enumerate(objects.with_filter(osmium.filter.KeyFilter("highway"))):
                writer.add(road)
                if count % _ROADS_PER_REPORT == 0:
                    progress("converting roads", count)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise MapError(f"{name}: this is not a whole, valid OSM file ({error})") from None
    return target


def _without_unknown_blocks(path: Path, copy: Path) -> Path:
    """Leave out blocks of unknown types: the format allows them, but osmium does not."""
    with path.open("rb") as file:
        if sum(len(frame.header) + len(frame.blob) for frame in read_frames(file)) == file.tell():
            return path
        file.seek(0)
        with copy.open("wb") as target:
            target.writelines(frame.header + frame.blob for frame in read_frames(file))
    return copy
