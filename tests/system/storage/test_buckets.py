"""Storage behind a URL, and its local cache."""

import subprocess
import sys

import fsspec
import numpy as np
import pytest

from ridematch import MapError
from ridematch.maps import storage

ARRAYS = {"arcs": np.arange(500_000)}


def cached(tmp_path):
    return sorted(tmp_path.glob("cache/remote-maps/*/versions/*"))


def test_a_cached_version_is_not_fetched_again(bucket):
    version = storage.publish(bucket, ARRAYS, {})
    storage.load(bucket)
    fsspec.filesystem("s3").rm_file(f"{bucket}/versions/{version}/arcs.npy")
    np.testing.assert_array_equal(storage.load(bucket).arrays["arcs"], ARRAYS["arcs"])


def test_a_damaged_copy_is_fetched_again(bucket, tmp_path):
    storage.publish(bucket, ARRAYS, {})
    storage.load(bucket)
    (cached(tmp_path)[0] / "arcs.npy").write_bytes(b"rot")
    np.testing.assert_array_equal(storage.load(bucket).arrays["arcs"], ARRAYS["arcs"])


def test_the_cache_keeps_two_versions(bucket, tmp_path):
    for _ in range(4):
        storage.publish(bucket, ARRAYS, {})
        storage.load(bucket)
    assert [copy.name for copy in cached(tmp_path)] == storage.versions(bucket)[-2:]


def test_processes_that_start_together_share_one_copy(bucket, tmp_path):
    version = storage.publish(bucket, ARRAYS, {})
    program = (
        "import sys; from ridematch.maps import storage;"
        "storage.current_version(sys.argv[1]); print(flush=True); input();"
        "print(storage.load(sys.argv[1]).arrays['arcs'].sum())"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    readers = [subprocess.Popen([sys.executable, "-c", program, bucket], **pipes) for _ in range(3)]
    for reader in readers:
        reader.stdout.readline()
    for reader in readers:
        print(file=reader.stdin, flush=True)
    sums = [int(reader.communicate(timeout=120)[0]) for reader in readers]
    assert sums == [ARRAYS["arcs"].sum()] * 3
    assert [copy.name for copy in cached(tmp_path)] == [version]


def test_an_upload_that_breaks_off_leaves_nothing(bucket, monkeypatch):
    files = fsspec.filesystem("s3", use_listings_cache=False)
    put_file = files.put_file

    def break_off(source, target):
        if target.endswith("manifest.json"):
            raise ConnectionResetError("the line went dead")
        put_file(source, target)

    monkeypatch.setattr(files, "put_file", break_off)
    with pytest.raises(MapError, match="the line went dead"):
        storage.publish(bucket, ARRAYS, {})
    assert files.find(bucket) == []


def test_a_missing_bucket_is_not_writable_and_is_not_created(bucket):
    with pytest.raises(MapError, match="bucket does not exist"):
        storage.check_writable("s3://no-such-bucket/region")
    with pytest.raises(MapError, match="bucket does not exist"):
        storage.publish("s3://no-such-bucket/region", ARRAYS, {})


def test_an_unreachable_server_is_an_error_and_not_an_empty_storage(unreachable_bucket):
    with pytest.raises(MapError, match="cannot read the storage s3://maps/region"):
        storage.current_version(unreachable_bucket)


def test_an_unknown_scheme_is_named_without_its_password():
    with pytest.raises(MapError, match="nowhere://store/maps") as refusal:
        storage.load("nowhere://user:secret@store/maps")
    assert "secret" not in str(refusal.value)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec.core", None)
    with pytest.raises(MapError, match=r"\[s3\]"):
        storage.load("s3://maps/region")
