"""A Redis for the tests that start no server: fakeredis, in a thread of the tests' own process."""

from threading import Thread

import pytest
from fakeredis import TcpFakeServer


@pytest.fixture(scope="module")
def redis_url():
    """The `redis` fixture connects to this, and so may `connect_async`."""
    with TcpFakeServer(("127.0.0.1", 0)) as server:
        server.daemon_threads = True
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield "redis://{}:{}".format(*server.server_address)
        finally:
            server.shutdown()
