"""fakeredis on a loopback port, which it prints. It serves until its standard input closes."""

import sys
from hashlib import sha1
from threading import Thread

from fakeredis import FakeRedis, TcpFakeServer


def add_sha1hex(server):
    """Give fakeredis's Lua the one function of Redis that it lacks and our scripts need."""
    FakeRedis(server=server).eval("", 0)  # The first script starts Lua.
    lua = server._lua_runtime  # noqa: SLF001
    lua.globals()[b"redis"][b"sha1hex"] = lambda text: sha1(text).hexdigest().encode()


if __name__ == "__main__":
    server = TcpFakeServer(("127.0.0.1", 0))
    add_sha1hex(server.fake_server)
    server.daemon_threads = True
    Thread(target=server.serve_forever, daemon=True).start()
    print(server.server_address[1], flush=True)
    sys.stdin.read()
