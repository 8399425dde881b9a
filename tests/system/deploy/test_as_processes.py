"""The containers' commands, variables and probes, run as plain processes.

Only folders, host names and ports are replaced, by ones of the test's own.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from benchmarks.chaos.faults import wait_for
from ridematch.runtime.cache import cache_folder
from ridematch_cli.client import GatewayClient
from ridematch_cli.local import ports, redis_binary
from tests.support import containers
from tests.support.containers import KEY, Container


class Host:
    """Stands in for a container engine."""

    def __init__(self, folder: Path, processes: ExitStack) -> None:
        self._folder, self._processes = folder, processes
        self._port, self._redis_port = ports.free_port(), ports.free_port()
        self._subnet = f"127.{self._redis_port >> 8}.{self._redis_port & 255}."
        self.url = f"http://127.0.0.1:{self._port}"
        (folder / "data").mkdir()
        # In its own container Redis listens everywhere, on the port that its client assumes.
        server = f'"{redis_binary()}" "$@" --bind 127.0.0.1'
        tool = redis_binary().with_name(redis_binary().name.replace("server", "cli"))
        for name, line in (
            ("valkey-server", f"{server} --port {self._redis_port}"),
            ("valkey-cli", f'"{tool}" -p {self._redis_port} "$@"'),
        ):
            (folder / name).write_text(f"#!/bin/sh\nexec {line}\n")
            (folder / name).chmod(0o700)

    def with_own_addresses(self) -> None:
        """Give each Redis container an address on loopback, where it keeps its own port."""
        for name in "server", "cli":
            tool = redis_binary().with_name(redis_binary().name.replace("server", name))
            (self._folder / f"valkey-{name}").write_text(f'#!/bin/sh\nexec "{tool}" "$@"\n')

    def start(self, container: Container, name: str) -> subprocess.Popen:
        process = subprocess.Popen(**self._localised(container.command, container, name))
        self._processes.enter_context(process)
        self._processes.callback(process.terminate)
        return process

    def passes(self, container: Container, name: str) -> list[bool]:
        """The verdict of each probe."""
        return [self._passes(probe, container, name) for probe in container.probes]

    def _passes(self, probe: list[str] | str, container: Container, name: str) -> bool:
        if isinstance(probe, list):
            done = subprocess.run(**self._localised(probe, container, name), capture_output=True)
            return done.returncode == 0
        try:
            return httpx.get(self.url + probe, trust_env=False).is_success
        except httpx.TransportError:
            return False

    def _localised(self, command: list[str], container: Container, name: str) -> dict:
        def local(text: str) -> str:
            if text in ("/data", "/maps"):
                return f"{self._folder}{text}"
            if text == "/tmp/probes":
                return f"{self._folder}/{name}"
            if text == "/redis-node.sh":
                return f"{containers.DEPLOY}{text}"
            text = text.replace("172.28.0.", self._subnet)
            text = re.sub(r"@[\w-]*redis:6379", f"@127.0.0.1:{self._redis_port}", text)
            text = re.sub(r"(^|:)8000\b", rf"\g<1>{self._port}", text)
            return {"/cache": str(cache_folder()), "0.0.0.0": "127.0.0.1"}.get(text, text)

        path = os.pathsep.join([str(self._folder), str(Path(sys.executable).parent), os.defpath])
        environment = {key: local(value) for key, value in container.environment.items()}
        (home := self._folder / name).mkdir(exist_ok=True)
        return {"args": [*map(local, command)], "env": environment | {"PATH": path}, "cwd": home}


@pytest.mark.parametrize("read", [containers.compose, containers.kubernetes])
def test_the_containers_commands_make_a_cluster_that_passes_its_probes(
    read, region, region_file, tmp_path
):
    deployed = read(region_file)
    pods = {
        name: deployed[name.split()[0]] for name in ("redis", "matcher a", "matcher b", "gateway")
    }
    with ExitStack() as processes:
        host = Host(tmp_path, processes)
        assert host.start(deployed["preprocess"], "preprocess").wait() == 0
        running = []
        for name, container in pods.items():
            assert container.probes
            assert not any(host.passes(container, name))
            running.append(host.start(container, name))
        for name, container in pods.items():
            wait_for(name, lambda n=name, c=container: all(host.passes(c, n)))

        origin, destination = (place.model_dump() for place in region.random_places(2, 0))
        trip = {"origin": origin, "destination": destination}
        with GatewayClient(host.url, KEY) as client:
            client.call("PUT", "/v1/offers/a", json=trip)
            assert client.call("POST", "/v1/matches", json=trip)["matches"][0]["offer_id"] == "a"
            assert [worker["shard"] for worker in client.cluster()["workers"]] == [0, 1]
        assert httpx.get(f"{host.url}/v1/offers", trust_env=False).status_code == 401
    assert [process.returncode for process in running] == [0, 0, 0, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs several loopback addresses")
def test_with_sentinels_a_killed_primary_is_replaced_and_no_write_is_lost(
    region, region_storage, tmp_path
):
    deployed = containers.compose(Path("unused"), "compose.sentinel.yaml")
    (tmp_path / "maps").symlink_to(region_storage)
    origin, destination = (place.model_dump() for place in region.random_places(2, 0))
    trip = {"origin": origin, "destination": destination}
    with ExitStack() as processes:
        host, running = Host(tmp_path, processes), {}
        host.with_own_addresses()

        def follows(name):
            command = 'valkey-cli -h "$ADDRESS" role | tr "\\n" " " | grep -Eq "^slave.* connected"'
            return host.passes(deployed[name]._replace(probes=[["sh", "-c", command]]), name) == [
                True
            ]

        def start(*names):
            running.update({name: host.start(deployed[name.split()[0]], name) for name in names})

        start("redis", "redis-2", "redis-3")
        wait_for("the replicas", lambda: follows("redis-2") and follows("redis-3"))
        start("sentinel-1", "sentinel-2", "sentinel-3", "matcher a", "matcher b", "gateway")
        for name in running:
            wait_for(name, lambda n=name: all(host.passes(deployed[n.split()[0]], n)))
        with GatewayClient(host.url, KEY) as client:
            client.call("PUT", "/v1/offers/a", json=trip)
            running["redis"].kill()
            client.call("PUT", "/v1/offers/b", json=trip)
            assert len(client.call("POST", "/v1/matches", json=trip)["matches"]) == 2
        for process in running.values():
            process.kill()
