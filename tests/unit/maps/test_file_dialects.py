"""What editors, servers and other writers put into OSM files, beside plain objects."""

import bz2
import gzip
import re

import osmium
import pytest

from ridematch import MapError, RoadMap
from ridematch_preprocess import preprocess
from ridematch_preprocess.osm import xml_files
from tests.support.drawing import Drawing

DIRECT, ROUND = 600, 1000
PACKINGS = [bytes, gzip.compress, bz2.compress]


def block():
    """Way 3 runs through node 3, and is the direct one."""
    drawing = Drawing("""
s-a-m-b-t
  |   |
  c---d
""")
    return drawing.way("sa").way("bt").way("amb").way("acdb")


def xml_of(drawing, *more):
    return "\n".join(['<osm version="0.6">', *drawing.elements(), *more, "</osm>"]).encode()


@pytest.fixture
def metres(tmp_path):
    def across(content):
        (tmp_path / "source").write_bytes(content)
        preprocess(tmp_path / "source", tmp_path / "maps")
        ends = block().between("s", "a"), block().between("b", "t")
        return round(RoadMap.open(tmp_path / "maps").route(*ends).distance_m, -1)

    return across


@pytest.fixture
def pbf_of(tmp_path):
    def write(xml, options=""):
        """With locations on ways, nodes that have no tags are left out."""
        (tmp_path / "in.osm").write_bytes(xml)
        objects, is_located = osmium.FileProcessor(tmp_path / "in.osm"), "locations" in options
        target = osmium.io.File(str(tmp_path / "out.pbf"), f"pbf,{options}")
        with osmium.SimpleWriter(target, overwrite=True) as writer:
            for thing in objects.with_locations() if is_located else objects:
                if not (is_located and thing.is_node() and not thing.tags):
                    writer.add(thing)
        return (tmp_path / "out.pbf").read_bytes()

    return write


def marked(kind, mark):
    """The block with a ban on its direct way, and with one object marked."""
    drawing = block().restrict("no_entry", "sa", "a", "amb") if kind == "relation" else block()
    start = f'<{kind} id="{1 if kind == "relation" else 3}"'.encode()
    return xml_of(drawing).replace(start, start + b" " + mark)


@pytest.mark.parametrize("pack", PACKINGS)
@pytest.mark.parametrize("mark", [b"action='delete'", b'visible="false"'])
@pytest.mark.parametrize(
    ("kind", "length"), [("node", ROUND), ("way", ROUND), ("relation", DIRECT)]
)
def test_a_deleted_object_is_not_used(metres, kind, length, mark, pack):
    assert metres(pack(marked(kind, mark))) == length


@pytest.mark.parametrize(
    ("kind", "length"), [("node", ROUND), ("way", ROUND), ("relation", DIRECT)]
)
def test_an_invisible_object_of_a_pbf_file_is_not_used(metres, pbf_of, kind, length):
    history = pbf_of(marked(kind, b'visible="false"'), "history=true,pbf_compression=none")
    # Some writers leave out the feature that declares such objects. Here it becomes optional.
    assert metres(history.replace(b'"\x15Historical', b"*\x15Historical")) == length


def test_an_object_that_was_only_edited_is_used(metres):
    xml = marked("way", b'action="modify" visible="true"')
    assert metres(xml.replace(b"</osm>", b'<!-- action="delete" --></osm>')) == DIRECT


def test_a_mark_is_found_across_two_reads(metres, monkeypatch):
    monkeypatch.setattr(xml_files, "_CHUNK_BYTES", 7)
    assert metres(marked("way", b'action="delete"')) == ROUND


@pytest.mark.parametrize("pack", PACKINGS)
@pytest.mark.parametrize(
    ("element", "said"),
    [("remark", "runtime error: Query run out of memory."), ("error", "The database went away")],
)
def test_a_download_that_its_server_broke_off_is_refused_in_its_words(metres, element, said, pack):
    with pytest.raises(MapError, match=f"source: the download is incomplete: .*'{said}'$"):
        metres(pack(xml_of(block(), f"<{element}>\n {said}\n</{element}>")))


def test_a_harmless_remark_is_passed_over(metres):
    remark = "<remark>runtime remark: Timeout is 180 and maxsize is 536870912.</remark>"
    assert metres(xml_of(block(), "<note>From the map.</note>", remark)) == DIRECT


def with_geometry(drawing):
    """As Overpass writes for `out geom`: no nodes, and locations in ways and in members."""

    def located(found):
        place, _ = list(drawing.nodes.values())[int(found[1]) - 1]
        return f'<nd ref="{found[1]}" lat="{place.lat}" lon="{place.lon}"/>'

    xml = re.sub(r'<nd ref="(\d+)"/>', located, re.sub("<node.*", "", xml_of(drawing).decode()))
    xml = re.sub("(<way .*?>)", r'\1<bounds minlat="47" minlon="11" maxlat="48" maxlon="12"/>', xml)
    return re.sub('(role="(?:from|to)")/>', r'\1><nd lat="48" lon="11"/></member>', xml).encode()


def test_xml_may_have_its_locations_on_its_ways(metres):
    assert metres(with_geometry(block())) == DIRECT
    assert metres(with_geometry(block().restrict("no_entry", "sa", "a", "amb"))) == ROUND


def test_the_centres_that_overpass_adds_are_passed_over(metres):
    centred = re.sub(rb"(<way .*?>)", rb'\1<center lat="48" lon="11"/>', xml_of(block()))
    assert metres(centred) == DIRECT


def test_an_editors_file_keeps_its_encoding_and_its_escapes(tmp_path):
    xml = xml_of(block().way("cd", {"name": "NAME"}), "<node id='-1' action='delete'/>")
    start = b"<?xml version='1.0' encoding='ISO-8859-1'?>"
    (tmp_path / "edited.osm").write_bytes(start + xml.replace(b"NAME", b"Caf\xe9 &amp; Bar"))
    preprocess(tmp_path / "edited.osm", tmp_path / "maps")
    [found] = RoadMap.open(tmp_path / "maps").find_places("cafe")
    assert found.name == "Café & Bar"


@pytest.mark.parametrize("start", [b"", b"<?xml version='1.0' encoding='shift_jis'?>"])
def test_an_editors_file_that_cannot_be_parsed_is_refused(metres, start):
    with pytest.raises(MapError, match="not a whole, valid OSM file"):
        metres(start + marked("way", b'action="delete"')[:-3])


def test_ways_that_do_not_name_their_nodes_are_refused(metres):
    with pytest.raises(MapError, match="its ways do not give the ids of their nodes"):
        metres(re.sub(rb'<nd ref="\d+"', b"<nd", with_geometry(block())))


@pytest.mark.parametrize("compression", ["zlib", "lz4"])
def test_pbf_may_have_its_locations_on_its_ways(metres, pbf_of, compression):
    options = f"locations_on_ways=true,pbf_compression={compression}"
    assert metres(pbf_of(xml_of(block()), options)) == DIRECT
    assert metres(pbf_of(xml_of(block().tag("m", {"barrier": "bollard"})), options)) == ROUND


@pytest.mark.parametrize("compression", ["zlib", "lz4"])
def test_blocks_of_unknown_types_are_passed_over_wherever_they_lie(metres, pbf_of, compression):
    pbf = pbf_of(xml_of(block()), f"pbf_compression={compression}")
    unknown = b"\0\0\0\x0b" + b"\n\x07Summary\x18\x40" + bytes(64)
    data = pbf.index(b"\n\x07OSMData") - 4
    assert metres(unknown + pbf[:data] + unknown + pbf[data:] + unknown) == DIRECT


def test_a_block_of_roads_with_a_garbled_type_is_damage(metres, pbf_of):
    with pytest.raises(MapError, match="is damaged"):
        metres(pbf_of(xml_of(block())).replace(b"OSMData", b"OSMDqta", 1))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
@pytest.mark.parametrize("size", [40, 700])
def test_a_packed_file_may_hold_many_streams(metres, pack, size):
    xml = xml_of(block())
    assert metres(b"".join(pack(xml[at : at + size]) for at in range(0, len(xml), size))) == DIRECT


@pytest.mark.parametrize(
    ("names", "tags", "warned"),
    [
        ("t?", {}, []),
        ("t?c?d?", {}, ["about 29% of the roads are missing, because the file lacks 1 "]),
        ("t?c?d?", {"highway": "footway"}, []),
    ],
)
def test_a_file_that_lost_much_of_its_roads_to_missing_nodes_is_warned_of(
    tmp_path, names, tags, warned
):
    source = block().way("scdtbm").way(names, tags).write(tmp_path / "cut.osm")
    warnings = preprocess(source, tmp_path / "maps").warnings
    assert [warning.partition("of the nodes")[0] for warning in warnings] == warned
