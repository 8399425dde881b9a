"""Publishing to a folder. The system tests run all of these on a bucket too."""

import json
from concurrent.futures import ThreadPoolExecutor

import fsspec
import numpy as np
import pytest

from ridematch import InvalidInputError, MapError
from ridematch.maps import storage
from ridematch.maps.storage import folder, remote


@pytest.fixture
def place(tmp_path):
    return str(tmp_path / "maps")


@pytest.fixture
def files():
    """The file system under `place`, through which a test does damage."""
    return fsspec.filesystem("file")


def publish(place, number=1):
    return storage.publish(place, {"arcs": np.full(100, number, np.int32)}, {"number": number})


def test_arrays_come_back_unchanged_read_only_and_with_their_details(place):
    arrays = {
        "transposed": np.arange(6, dtype=np.int32).reshape(2, 3).T,
        "empty": np.zeros((0, 2), np.uint8),
        "grid.lat": np.array([0.5, -1e300]),
    }
    version = storage.publish(place, arrays, {"source": "Malmö.osm"})
    loaded = storage.load(place)
    assert loaded.version == version == storage.current_version(place)
    assert (loaded.manifest["format"], loaded.manifest["source"]) == (1, "Malmö.osm")
    assert loaded.arrays.keys() == arrays.keys()
    for name, array in loaded.arrays.items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)
        assert type(array) is np.ndarray
        assert array.flags.c_contiguous
        assert not array.flags.writeable


def test_an_unused_storage_has_no_map_and_checking_it_leaves_nothing(place, files):
    storage.check_writable(place)
    assert not files.exists(place)
    assert (storage.current_version(place), storage.versions(place)) == (None, [])
    with pytest.raises(MapError, match="no map is published"):
        storage.load(place)


def test_the_newest_version_is_current_and_older_ones_stay_readable(place):
    published = [publish(place, number) for number in range(3)]
    assert storage.versions(place) == published
    assert storage.load(place).manifest["number"] == 2
    assert storage.load(place, published[0]).arrays["arcs"][0] == 0


@pytest.mark.parametrize("version", ["000009-0123456789ab", "../other"])
def test_an_unknown_version_is_named(place, version):
    publish(place)
    with pytest.raises(MapError, match="has no map of version"):
        storage.load(place, version)


def test_pruning_keeps_the_newest_and_the_current_and_spares_open_maps(place, files):
    published = [publish(place, number) for number in range(4)]
    opened = storage.load(place, published[1])
    files.pipe_file(f"{place}/current", published[0].encode())
    assert storage.prune(place, keep=1) == published[1:3]
    assert storage.versions(place) == [published[0], published[3]]
    assert len(files.find(f"{place}/versions")) == 4
    assert opened.arrays["arcs"].sum() == 100
    with pytest.raises(InvalidInputError, match="keep"):
        storage.prune(place, keep=0)


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("arcs.npy", lambda data: data[:-1] + b"\1", "arcs.npy does not match its checksum"),
        ("arcs.npy", lambda data: data[:200], "arcs.npy has 200 bytes instead of 528"),
        ("arcs.npy", None, "arcs.npy is missing"),
        ("manifest.json", lambda data: data[:50], "manifest.json is not a manifest"),
        ("manifest.json", lambda data: b"[]", "manifest.json is not a manifest"),
        ("manifest.json", lambda data: data.replace(b'"number": 1', b'"number": 2'), "checksum"),
        ("manifest.json", lambda data: json.dumps({"format": 2}).encode(), "has format 2"),
        ("manifest.json", None, "manifest.json is missing|has no map of version"),
        ("current", lambda data: b"\xff", "`current` names no version"),
    ],
)
def test_damage_is_refused_in_one_line_until_a_new_map_is_published(
    place, files, name, damage, cause
):
    version = publish(place)
    path = f"{place}/current" if name == "current" else f"{place}/versions/{version}/{name}"
    if damage is None:
        files.rm_file(path)
    else:
        files.pipe_file(path, damage(files.cat_file(path)))
    with pytest.raises(MapError, match=cause) as refusal:
        storage.load(place)
    assert "\n" not in str(refusal.value)
    assert publish(place, 2) == storage.load(place).version


def test_a_publication_that_fails_leaves_the_old_map_and_nothing_else(place, files):
    version = publish(place)
    before = files.find(place)
    with pytest.raises((ValueError, MapError), match="pickle"):
        storage.publish(place, {"good": np.arange(3), "bad": np.array([object()])}, {})
    assert files.find(place) == before
    assert storage.load(place).version == version


def test_what_a_killed_publisher_left_is_ignored_and_pruned_once_it_is_old(
    place, files, monkeypatch
):
    version = publish(place)
    left = f"{place}/versions/{'000002-0123456789ab' if '://' in place else '.unfinished-1'}"
    files.makedirs(left, exist_ok=True)
    files.pipe_file(f"{left}/arcs.npy", b"half")
    assert storage.versions(place) == [version]
    storage.prune(place, keep=1)
    assert files.exists(f"{left}/arcs.npy")
    tomorrow = folder.time.time() + folder.ABANDONED_AFTER_S + 60
    clock = type("Clock", (), {"time": lambda: tomorrow})
    monkeypatch.setattr(folder, "time", clock)
    monkeypatch.setattr(remote, "time", clock)
    storage.prune(place, keep=1)
    assert not files.exists(f"{left}/arcs.npy")
    assert storage.load(place).version == version


def test_a_reader_always_gets_a_whole_map_while_others_are_published_and_pruned(place):
    publish(place, 0)

    def churn():
        for number in range(1, 8):
            publish(place, number)
            storage.prune(place, keep=1)

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(churn)
        while True:
            finished = writer.done()
            loaded = storage.load(place)
            assert (loaded.arrays["arcs"] == loaded.manifest["number"]).all()
            if finished:
                break
        writer.result()
    assert loaded.manifest["number"] == 7


@pytest.mark.parametrize("use", [storage.check_writable, storage.load, publish])
def test_a_file_is_no_storage(tmp_path, use):
    (tmp_path / "file").touch()
    with pytest.raises(MapError, match="Not a directory"):
        use(tmp_path / "file")
