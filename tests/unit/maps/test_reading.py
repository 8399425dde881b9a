"""OSM files in every form, sound and damaged."""

import bz2
import gzip
import random
import re
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import osmium
import pytest

from ridematch import MapError, RoadMap
from ridematch.maps import storage
from ridematch_preprocess import preprocess
from ridematch_preprocess.car.rules import WANTED
from ridematch_preprocess.graph import hierarchy
from ridematch_preprocess.osm.extract import MISSING, read_extract
from ridematch_preprocess.progress import silent
from tests.support.drawing import Drawing, random_town, write_elements


def rewrite(source, target, file_format="pbf"):
    with osmium.SimpleWriter(osmium.io.File(str(target), file_format)) as writer:
        osmium.apply(source, writer)
    return target


@pytest.fixture(scope="module")
def xml(tmp_path_factory):
    return random_town(1).write(tmp_path_factory.mktemp("town") / "town.osm")


@pytest.fixture(scope="module")
def pbf(xml):
    return rewrite(xml, xml.with_suffix(".osm.pbf"))


def arrays_of(source, folder):
    preprocess(source, folder / "maps")
    return {name: array.tolist() for name, array in storage.load(folder / "maps").arrays.items()}


@pytest.fixture(scope="module")
def clean(xml):
    return arrays_of(xml, xml.parent)


@pytest.mark.parametrize(
    "file_format",
    ["pbf", "pbf,pbf_dense_nodes=false", "pbf,pbf_compression=none", "pbf,pbf_compression=lz4"],
)
def test_every_kind_of_pbf_gives_the_same_map(xml, clean, tmp_path, file_format):
    assert arrays_of(rewrite(xml, tmp_path / "town.pbf", file_format), tmp_path) == clean


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, b"\xef\xbb\xbf".__add__])
def test_xml_is_known_by_its_content_whatever_its_name(xml, clean, tmp_path, pack):
    (tmp_path / "download").write_bytes(pack(xml.read_bytes()))
    assert arrays_of(tmp_path / "download", tmp_path) == clean


def test_the_order_of_a_file_and_objects_given_twice_do_not_matter(clean, tmp_path):
    elements = random_town(1).elements()
    elements += elements[::3]
    random.Random(1).shuffle(elements)
    assert arrays_of(write_elements(tmp_path / "town.osm", elements), tmp_path) == clean


def test_the_number_of_cores_does_not_matter(pbf, tmp_path, monkeypatch):
    monkeypatch.setattr(hierarchy, "CELL_NODES", 16)
    maps = []
    for cores in (1, 8):
        monkeypatch.setattr(
            "ridematch_preprocess.progress.usable_threads", lambda cores=cores: cores
        )
        maps.append(arrays_of(pbf, tmp_path))
    assert maps[0] == maps[1]


@pytest.mark.parametrize("offset", [-10_000, -30, 2**60])
def test_ids_may_be_negative_or_huge(xml, clean, tmp_path, offset):
    shifted = re.sub(
        r'(id|ref)="(\d+)"', lambda m: f'{m[1]}="{int(m[2]) + offset}"', xml.read_text()
    )
    (tmp_path / "town.osm").write_text(shifted)
    assert arrays_of(tmp_path / "town.osm", tmp_path) == clean


def test_a_missing_node_leaves_a_gap_and_the_rest_of_its_way(tmp_path):
    drawing = Drawing("a-b-c-d\n\ne-----f").way("ab?cd").way("aefd").way("?a?").way("e").way("eeff")
    report = preprocess(drawing.write(tmp_path / "map.osm"), tmp_path / "maps")
    route = RoadMap.open(tmp_path / "maps").route(drawing["b"], drawing["c"])
    assert (report.missing_nodes, round(route.distance_m)) == (1, 1400)


def plain_read(path):
    """The wanted objects, one at a time through osmium."""

    def kept(thing, selection):
        tags = dict(thing.tags)
        if not selection.keys & tags.keys():
            return ()
        return tuple(
            sorted(t for t in tags.items() if t[0] in selection.keys or selection.matters(t[0]))
        )

    nodes, ways, relations = {}, {}, {}
    for thing in osmium.FileProcessor(path):
        if thing.is_node():
            nodes[thing.id] = thing.location.y, thing.location.x, kept(thing, WANTED.nodes)
        elif thing.is_way() and (tags := kept(thing, WANTED.ways)):
            ways[thing.id] = [node.ref for node in thing.nodes], tags
        elif thing.is_relation() and (tags := kept(thing, WANTED.relations)):
            relations[thing.id] = tags, [(m.type, m.ref, m.role) for m in thing.members]
    named = {ref for refs, _ in ways.values() for ref in refs}
    return {ref: nodes[ref] for ref in named & nodes.keys()}, ways, relations


def fast_read(path):
    ways, nodes, relations = read_extract(path, "", WANTED, silent)
    rows = np.column_stack(nodes[:4]).tolist()
    refs = np.split(nodes.ids[ways.nodes], ways.sizes.cumsum()[:-1])
    return (
        {n: (lat, lon, nodes.tags[kind]) for n, lat, lon, kind in rows if lat != MISSING},
        {n: (r.tolist(), ways.tags[k]) for n, r, k in zip(ways.ids, refs, ways.kinds, strict=True)},
        {r.id: (r.tags, [(m.type[0], m.id, m.role) for m in r.members]) for r in relations},
    )


def test_the_fast_reader_equals_osmium(pbf):
    assert fast_read(pbf) == plain_read(pbf)


@pytest.mark.parametrize("name", ["fiji.osm.pbf", "singapore.osm.pbf", "moscow.osm.gz"])
def test_the_fast_reader_equals_osmium_on_real_files(reference, name):
    assert fast_read(reference / "maps" / name) == plain_read(reference / "maps" / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda xml, pbf: b"", "is empty"),
        (lambda xml, pbf: b"id,lat,lon\n", "not an OSM file"),
        (lambda xml, pbf: b"<html><body>Not found</body></html>", "not a whole, valid OSM file"),
        (lambda xml, pbf: gzip.compress(b"id,lat,lon\n"), "not a whole, valid OSM file"),
        (lambda xml, pbf: xml[:-2000], "not a whole, valid OSM file"),
        (lambda xml, pbf: gzip.compress(xml)[:-200], "not a whole, valid OSM file"),
        (lambda xml, pbf: bz2.compress(xml)[:-200], "not a whole, valid OSM file"),
        (lambda xml, pbf: xml.replace(b'lat="48', b'lat="nan', 1), "not a whole, valid OSM file"),
        (lambda xml, pbf: b'<osmChange version="0.6"/>', "history or change file"),
        (lambda xml, pbf: pbf[:-1], "is truncated"),
        (lambda xml, pbf: pbf[:30], "is truncated"),
        (lambda xml, pbf: pbf[:300] + b"damage" + pbf[306:], "is damaged"),
        (lambda xml, pbf: b'<osm version="0.6"/>', "no roads that a car may use$"),
        (lambda xml, pbf: xml.replace(b'"highway"', b'"railway"'), "no roads that a car may use$"),
        (lambda xml, pbf: re.sub(rb'(highway" v=)"\w+"', rb'\1"path"', xml), "no roads"),
        (lambda xml, pbf: re.sub(rb"<node.*", b"", xml), r"no roads .* lacks \d+ of the nodes"),
    ],
)
def test_a_bad_file_gets_one_line_and_leaves_the_current_map(xml, pbf, tmp_path, content, cause):
    version = preprocess(pbf, tmp_path / "maps").version
    (tmp_path / "bad.osm.pbf").write_bytes(content(xml.read_bytes(), pbf.read_bytes()))
    with pytest.raises(MapError, match=f"bad.osm.pbf: .*{cause}") as refusal:
        preprocess(tmp_path / "bad.osm.pbf", tmp_path / "maps")
    assert "\n" not in str(refusal.value)
    assert storage.versions(tmp_path / "maps") == [version]


@pytest.mark.parametrize("name", ["absent.osm.pbf", "."])
def test_what_is_no_file_cannot_be_read(tmp_path, name):
    with pytest.raises(MapError, match="cannot be read"):
        preprocess(tmp_path / name, tmp_path / "maps")


def test_damage_that_no_checksum_catches_is_read_or_refused_but_never_a_crash(xml, tmp_path):
    sound = rewrite(xml, tmp_path / "raw.pbf", "pbf,pbf_compression=none").read_bytes()
    chance, refused = random.Random(1), 0
    for _ in range(200):
        data = bytearray(sound)
        data[chance.randrange(len(data))] = chance.randrange(256)
        (tmp_path / "damaged.pbf").write_bytes(data)
        try:
            read_extract(tmp_path / "damaged.pbf", "", WANTED, silent)
        except MapError:
            refused += 1
    assert 20 < refused < 200


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def served(pbf):
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(QuietHandler, directory=pbf.parent)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_url_stands_for_a_file_and_its_secrets_stay_out_of_the_map(served, pbf, clean, tmp_path):
    assert arrays_of(f"http://me:secret@{served}/{pbf.name}?key=secret", tmp_path) == clean
    assert RoadMap.open(tmp_path / "maps").manifest["source"] == pbf.name
    assert arrays_of(pbf.as_uri(), tmp_path) == clean


def test_a_url_that_is_not_found_gives_the_status(served, tmp_path):
    with pytest.raises(MapError, match=f"^http://{served}/absent.pbf: the server answered 404"):
        preprocess(f"http://me:secret@{served}/absent.pbf?key=secret", tmp_path)


def test_a_server_that_is_not_there_fails_the_download(tmp_path):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(MapError, match="the download failed"):
            preprocess(f"http://127.0.0.1:{held.getsockname()[1]}/map.osm.pbf", tmp_path)


def test_any_fsspec_url_stands_for_a_file(pbf, clean, tmp_path):
    fsspec = pytest.importorskip("fsspec")
    fsspec.filesystem("memory").pipe("/sources/town.osm.pbf", pbf.read_bytes())
    assert arrays_of("memory://sources/town.osm.pbf", tmp_path) == clean
    with pytest.raises(MapError, match="the download failed"):
        preprocess("memory://sources/absent.osm.pbf", tmp_path)


def test_progress_names_each_stage_and_counts_up_to_its_total(pbf, tmp_path):
    calls = []
    preprocess(pbf, tmp_path, progress=lambda *call: calls.append(call))
    stages = [call[0] for call in calls]
    assert (stages[0], stages[-1]) == ("reading ways", "publishing")
    _, done, total = [call for call in calls if call[0] == "contracting"][-1]
    assert done == total > 0
