"""Starts bare Redis servers on Unix sockets."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from ridematch.store.redis.connection import connect
from ridematch_cli.local import redis_binary


@contextmanager
def running_redis(*options: str) -> Iterator[str]:
    """The URL of a real Redis with these command-line options."""
    command = [redis_binary(), "--port", "0", "--unixsocket", "socket", "--save", "", *options]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as server,
    ):
        try:
            connect(f"unix://{folder}/socket", wait_s=60).close()
            yield f"unix://{folder}/socket"
        finally:
            server.kill()
