"""Finds the Redis server program for a local cluster, and has one downloaded if there is none."""

import fcntl
import shutil
import subprocess
from pathlib import Path

from ridematch.model.errors import UnavailableError
from ridematch.runtime.cache import cache_folder
from ridematch_cli.console import notice
from ridematch_cli.local.programs import PYTHON

CHANNEL = "conda-forge"


def redis_binary() -> Path:
    """Find `redis-server` or `valkey-server` on the PATH, or else in the cache folder.

    The first call that needs the cached one downloads it, while other processes wait.
    """
    for name in ("redis-server", "valkey-server"):
        if found := shutil.which(name):
            return Path(found).absolute()
    folder = cache_folder() / "valkey-9"
    program = folder / "bin" / "valkey-server"
    with folder.with_suffix(".lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if program.exists():
            return program
        notice(f"No Redis is installed, so Valkey is being downloaded from {CHANNEL}, once.")
        # The download shares the lock, in case it outlives this process.
        download = subprocess.run(
            (*PYTHON, "ridematch_cli.local.valkey_download", CHANNEL, folder),
            capture_output=True,
            text=True,
            pass_fds=[lock.fileno()],
        )
    if not program.exists():
        raise UnavailableError(
            "install Redis (`apt install redis-server`, `brew install valkey`), or give `up` one"
            f" with --redis: the download failed ({download.stdout.strip() or 'it was stopped'})"
        )
    return program
