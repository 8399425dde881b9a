"""A bucket on a local S3 server."""

import socket
import uuid

import fsspec
import pytest
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

from ridematch.maps.storage import remote


@pytest.fixture(scope="module")
def s3_endpoint():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def point_s3_at(monkeypatch, tmp_path):
    """Send every S3 call to one endpoint, with dummy credentials and an empty local cache."""

    def point(endpoint):
        for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3"):
            monkeypatch.delenv(name, raising=False)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_MAX_ATTEMPTS": "1",
            "AWS_CONFIG_FILE": str(tmp_path / "no-config"),
            "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "no-credentials"),
            "NO_PROXY": "127.0.0.1",
            "RIDEMATCH_CACHE_DIR": str(tmp_path / "cache"),
        }.items():
            monkeypatch.setenv(name, value)
        (tmp_path / "cache").mkdir()
        monkeypatch.setattr(remote, "cache_folder", lambda: tmp_path / "cache")
        S3FileSystem.clear_instance_cache()

    yield point
    S3FileSystem.clear_instance_cache()


@pytest.fixture
def bucket(s3_endpoint, point_s3_at):
    point_s3_at(s3_endpoint)
    name = f"maps-{uuid.uuid4().hex}"
    fsspec.filesystem("s3").mkdir(name)
    return f"s3://{name}/region"


@pytest.fixture
def unreachable_bucket(point_s3_at):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        point_s3_at(f"http://127.0.0.1:{held.getsockname()[1]}")
        yield "s3://maps/region"
