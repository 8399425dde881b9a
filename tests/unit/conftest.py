"""A Redis for the tests that start no server: fakeredis, in a thread of the tests' own process."""

from hashlib import sha1
from threading import Thread

import pytest
from fakeredis import FakeRedis, TcpFakeServer


def add_sha1hex(server):
    """Give fakeredis's Lua the one function of Redis that it lacks and our scripts need."""
    FakeRedis(server=server).eval("", 0)  # The first script starts Lua.
    lua = server._lua_runtime  # noqa: SLF001
    lua.globals()[b"redis"][b"sha1hex"] = lambda text: sha1(text).hexdigest().encode()


@pytest.fixture(scope="module")
def redis_url():
    """The `redis` fixture connects to this, and so may `connect_async`."""
    with TcpFakeServer(("127.0.0.1", 0)) as server:
        add_sha1hex(server.fake_server)
        server.daemon_threads = True
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield "redis://{}:{}".format(*server.server_address)
        finally:
            server.shutdown()
