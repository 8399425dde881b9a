"""Which map a service starts on."""

import pytest

from ridematch import MapError, RoadMap
from ridematch.maps import watching
from ridematch.maps.storage import publish
from ridematch.maps.storage.folder import Folder
from ridematch.maps.watching import MapWatch
from ridematch.runtime.settings import MatcherSettings
from tests.support.sample_map import SAMPLES


@pytest.fixture
def versions(tmp_path, monkeypatch):
    """Three, of which the last was rolled back."""
    monkeypatch.setattr(watching, "_FIRST_PAUSE_S", 0)
    roads = RoadMap.open(SAMPLES / "layout-4")
    published = [publish(tmp_path, roads.arrays, {"layout": 4}) for _ in range(3)]
    Folder(tmp_path).write_pointer(published[1])
    return published


def first_version(storage):
    return MapWatch(MatcherSettings(map=str(storage))).latest.version


def test_a_damaged_map_gives_way_to_an_earlier_one_and_never_to_a_later(tmp_path, versions):
    (tmp_path / "versions" / versions[1] / "roads.npy").write_bytes(b"")
    assert first_version(tmp_path) == versions[0]
    (tmp_path / "versions" / versions[0] / "roads.npy").write_bytes(b"")
    with pytest.raises(MapError, match=f"{versions[1]} .* is damaged"):
        first_version(tmp_path)


def test_a_storage_that_fails_is_tried_again_and_picks_no_other_map(
    tmp_path, versions, monkeypatch
):
    read, failures = Folder.read, [1]

    def failing(folder, version):
        if version == versions[1] and failures[0]:
            failures[0] -= 1
            raise TimeoutError
        return read(folder, version)

    monkeypatch.setattr(Folder, "read", failing)
    assert first_version(tmp_path) == versions[1]
    failures[0] = 99
    with pytest.raises(MapError, match="cannot read the storage"):
        first_version(tmp_path)
