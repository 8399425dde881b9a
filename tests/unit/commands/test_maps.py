"""`preprocess`, `prune`, and what `--map` accepts."""

import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import ridematch_preprocess
from ridematch import RoadMap
from ridematch.maps.storage import current_version, versions
from ridematch_cli import map_sources


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """The sources that were preprocessed, into a cache of this test's own."""
    sources, preprocess = [], ridematch_preprocess.preprocess

    def counting(source, *arguments, **options):
        sources.append(source)
        return preprocess(source, *arguments, **options)

    monkeypatch.setattr(ridematch_preprocess, "preprocess", counting)
    monkeypatch.setattr(map_sources, "cache_folder", lambda: tmp_path)
    return sources


def test_preprocess_publishes_a_map_and_reports_on_it(ridematch, region_file, tmp_path):
    done = ridematch("preprocess", region_file, "--storage", tmp_path / "maps")
    assert done.status == 0
    assert RoadMap.open(tmp_path / "maps").version in done.out
    assert "junctions" in done.out
    assert "restrictions" in done.out


def test_preprocess_warns_of_roads_that_missing_nodes_took(ridematch, tmp_path):
    nodes = '<node id="1" lat="50" lon="9"/><node id="2" lat="50" lon="9.1"/>'
    way = '<nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/>'
    (cut := tmp_path / "cut.osm").write_text(
        f'<osm version="0.6">{nodes}<way id="1">{way}</way></osm>'
    )
    done = ridematch("preprocess", cut, "--storage", tmp_path / "maps")
    assert "Warning: about 50% of the roads are missing" in done.out


def test_prune_keeps_the_newest_maps(ridematch, region_file, tmp_path):
    storage, profile = tmp_path / "maps", tmp_path / "profile.toml"
    for factor in (1.1, 1.2, 1.3):
        profile.write_text(f"time_factor = {factor}\n")
        ridematch("preprocess", region_file, "--storage", storage, "--profile", profile)
    *old, newest = versions(storage)
    assert len(old) == 2
    assert ridematch("prune", "--storage", storage, "--keep", 1).out.split() == old
    assert versions(storage) == [newest] == [current_version(storage)]


def test_prune_refuses_a_folder_that_holds_no_map(ridematch, tmp_path):
    assert "no map" in ridematch("prune", "--storage", tmp_path / "mpas").refusal()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda whole: whole[: len(whole) // 2],
        lambda whole: b"",
        lambda whole: b"<html>Not found</html>",
    ],
    ids=["truncated", "empty", "not OSM"],
)
def test_an_unusable_extract_gets_one_line_and_no_map(ridematch, region_file, tmp_path, spoil):
    source = tmp_path / "bad.osm.pbf"
    source.write_bytes(spoil(region_file.read_bytes()))
    assert "bad.osm.pbf" in ridematch("preprocess", source, "--storage", tmp_path).refusal()
    assert current_version(tmp_path) is None


def test_an_extract_given_as_a_map_is_built_once_until_it_changes(region_file, builds, tmp_path):
    source = str(shutil.copy(region_file, tmp_path))
    assert map_sources.storage_for(source) == map_sources.storage_for(source)
    assert len(builds) == 1
    shutil.copy(region_file, source)
    map_sources.storage_for(source)
    assert len(builds) == 2


def test_an_extracts_url_is_fetched_once(region_file, builds, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=region_file.parent)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{region_file.name}"
        assert map_sources.storage_for(url) == map_sources.storage_for(url)
    assert builds == [url]


def test_a_damaged_map_in_the_cache_is_built_again(region_file, builds, tmp_path):
    map_sources.storage_for(str(region_file))
    next(tmp_path.rglob("*.npy")).write_bytes(b"")
    assert RoadMap.open(map_sources.storage_for(str(region_file))).random_places(1, 0)
    assert len(builds) == 2


def test_a_damaged_or_missing_map_gets_one_line(ridematch, region_storage, trip_file, tmp_path):
    damaged = shutil.copytree(region_storage, tmp_path / "damaged")
    array = next(damaged.rglob("*.npy"))
    array.chmod(0o600)
    array.write_bytes(array.read_bytes()[:-1])
    trips = trip_file("t", 1)
    for storage in (damaged, tmp_path / "missing"):
        assert storage.name in ridematch("route", "--map", storage, "--trips", trips).refusal()
