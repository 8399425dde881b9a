"""A tunnel in front of the Redis ends the encryption, since not every build has TLS."""

import asyncio
import ssl
import threading
from contextlib import contextmanager, suppress

import pytest
import trustme

from ridematch import UnavailableError
from ridematch.store.redis.connection import connect
from tests.support.callers import Http, Jobs, wait_until
from tests.support.paths import ROOT
from tests.support.redis_servers import running_redis

MANUAL = (ROOT / "docs/settings.md").read_text()


@contextmanager
def tls_tunnel(socket_path: str, authority: trustme.CA):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65_536):
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        inner_reader, inner_writer = await asyncio.open_unix_connection(socket_path)
        await asyncio.gather(copy(reader, inner_writer), copy(inner_reader, writer))

    with asyncio.Runner() as runner:
        server = runner.run(asyncio.start_server(relay, "127.0.0.1", 0, ssl=context))
        loop = runner.get_loop()
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            server.close()


@pytest.fixture
def local_url():
    with running_redis() as url:
        yield url


def test_a_cluster_runs_over_tls_as_the_manuals_redis_user(
    local_url, start_cluster, tmp_path, trip
):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    owner = connect(local_url)
    owner.execute_command(*next(line for line in MANUAL.splitlines() if "SETUSER" in line).split())
    owner.execute_command("ACL", "SETUSER", "default", "resetpass", ">unknown")

    with owner, tls_tunnel(local_url.removeprefix("unix://"), authority) as port:
        untrusting = f"rediss://ridematch:PASSWORD@127.0.0.1:{port}/0"
        url = f"{untrusting}?ssl_ca_certs={tmp_path}/ca.pem"
        with pytest.raises(UnavailableError, match="certificate"):
            connect(untrusting)
        with pytest.raises(UnavailableError, match="user or password"):
            connect(url.replace("PASSWORD", "wrong"))

        cluster, jobs = start_cluster(redis_url=url), Jobs(url)
        with Http(cluster.url, None) as http, jobs.redis:
            http.ok("PUT", "/v1/requests/ann", trip)
            jobs.ok("add", trip | {"id": "car"})
            assert http.matched(trip) == ["car"]
            wait_until(lambda: jobs.redis.xlen("ridematch:events") == 1)
        cluster.stop()
