"""`up`, `scale`, `logs`, `down` and the two services, as processes."""

import signal
import stat
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
import redis

from benchmarks.chaos.faults import wait_for
from ridematch_cli.local import RunningCluster, ports
from tests.support.redis_servers import running_redis


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def data(tmp_path):
    # Longer than a socket's path may be, and with what a configuration file would trip over.
    return tmp_path / ("100% of 'my' data; " * 6)


@pytest.fixture
def up(region_storage, data):
    return "up", "--map", region_storage, "--data", data


def test_up_serves_privately_until_a_signal_and_keeps_its_trips(
    ridematch, spawn, up, data, trip_file, region
):
    process = spawn(*up, "--port", 0)
    url, redis_url = (process.stdout.readline().split()[1] for _ in range(2))
    children = psutil.Process(process.pid).children(recursive=True)
    assert httpx.get(f"{url}/readyz", trust_env=False).status_code == 200
    assert ridematch("load", trip_file("o", 20), "--url", url).status == 0
    assert "already running" in ridematch(*up, "--port", 0).refusal()

    address = urlsplit(redis_url)
    with pytest.raises(redis.AuthenticationError):
        redis.Redis(address.hostname, address.port, retry=None).ping()
    holders = [
        f for f in data.rglob("*") if f.is_file() and address.password.encode() in f.read_bytes()
    ]
    assert {stat.S_IMODE(file.stat().st_mode) for file in holders} == {0o600}
    assert not any(address.password in " ".join(child.cmdline()) for child in children)
    sockets = [found for child in children for found in child.net_connections()]
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}

    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    assert not any(map(is_alive, children))

    try:
        urls, notices = spawn("up", "--data", data, "--port", 0, "--detach").communicate()
        assert redis_url in urls
        assert "the map of the last run" in notices
        status = ridematch("status", "--data", data).out
        assert status.startswith("20 offers")
        assert region.version in status
        scaled = ridematch("scale", "--data", data, "--shards", 2)
        assert scaled.out == "Serving 2 shards with 1 replica.\n"
        cluster = RunningCluster(data)
        assert set(cluster.pids()) == {"redis", "gateway-0", "matcher-0of2-0", "matcher-1of2-0"}
        assert "shards" in ridematch("scale", "--data", data, "--shards", 0).refusal()
        children = psutil.Process(cluster.description.pid).children(recursive=True)
    finally:
        stopped = ridematch("down", "--data", data)
    assert stopped.out == "Stopped.\n"
    assert not any(map(is_alive, children))
    logs = ridematch("logs", "--data", data).out
    assert "matcher-1of2-0 | " in logs
    assert address.password not in logs


@pytest.fixture
def forgetful_redis():
    """The URL of a Redis that keeps nothing on disk."""
    with running_redis() as url:
        yield url


def test_up_warns_of_a_forgetful_redis_and_leaves_nothing_in_the_way_if_killed(
    ridematch, spawn, up, forgetful_redis, held_port
):
    process = spawn(*up, "--port", 0, "--redis", forgetful_redis)
    assert process.stdout.readline().startswith("HTTP")
    children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) == 3
    process.kill()
    assert "appendonly is off" in process.communicate()[1]
    next_up = ridematch(*up, "--port", 0, "--redis", f"redis://127.0.0.1:{held_port}")
    assert "cannot use Redis" in next_up.refusal()  # So it has got past the folder's lock.
    wait_for("the services to end", lambda: not any(map(is_alive, children)))


@pytest.mark.parametrize("option", ["--port", "--redis-port"])
def test_a_port_in_use_gets_one_line(ridematch, up, option):
    with ports.claim(ports.LOOPBACK, 0) as taken:
        port = ports.port_of(taken)
        refusal = ridematch(*up, "--port", 0, option, port).refusal()
    assert f"port {port} on 127.0.0.1 is already in use" in refusal


def test_a_missing_map_gets_one_line_and_no_data_folder(ridematch, data):
    assert "no such OSM file" in ridematch("up", "--map", "nowhere", "--data", data).refusal()
    assert not data.exists()


def test_an_unreachable_redis_gets_one_line_without_its_password(ridematch, up, held_port):
    url = f"redis://:hunter2@127.0.0.1:{held_port}"
    refusal = ridematch(*up, "--port", 0, "--redis", url).refusal()
    assert f"cannot use Redis at redis://127.0.0.1:{held_port}" in refusal
    assert "hunter2" not in refusal


@pytest.mark.parametrize("service", [("matcher",), ("gateway", "--port", 0)])
def test_a_service_without_its_redis_ends_with_one_line(
    spawn, region_storage, held_port, monkeypatch, service
):
    monkeypatch.setenv("RIDEMATCH_REDIS_WAIT_S", "0")
    process = spawn(*service, "--map", region_storage, "--redis", f"redis://127.0.0.1:{held_port}")
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2
    assert line.startswith("error: cannot use Redis")
