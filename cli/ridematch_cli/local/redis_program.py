"""Finds the Redis server program for a local cluster, and downloads one if none is installed."""

import asyncio
import fcntl
import shutil
from pathlib import Path

from ridematch.model.errors import UnavailableError
from ridematch.runtime.cache import cache_folder
from ridematch_cli.console import notice

CHANNEL = "conda-forge"
# The versions that the tests have run on.
_PACKAGE = "valkey-server >=9.0,<9.2"
_TIMEOUT_S = 300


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
        if not program.exists():
            _download(folder)
    return program


def _download(folder: Path) -> None:
    """Install Valkey beside `folder` and then rename it, so that nobody sees half of it."""
    notice(f"No Redis is installed, so Valkey is being downloaded from {CHANNEL}, once.")
    scratch = folder.with_suffix(".partial")
    for leftover in (folder, scratch):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        asyncio.run(_install(scratch, folder))
        (scratch / "installed").rename(folder)
    except Exception as error:  # rattler's errors have no base class of their own.
        cause = str(error).strip().partition("\n")[0]
        raise UnavailableError(
            "install Redis (`apt install redis-server`, `brew install valkey`), or name one"
            f" with --redis: none is on the PATH, and the download failed ({cause})"
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


async def _install(scratch: Path, folder: Path) -> None:
    """Unpack Valkey and its libraries into `scratch/installed`, to be run from `folder`."""
    import rattler

    client = rattler.Client(timeout=_TIMEOUT_S)
    packages = await rattler.solve(
        [CHANNEL],
        [_PACKAGE],
        gateway=rattler.Gateway(scratch / "index", client=client),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(
        packages,
        scratch / "installed",
        cache_dir=scratch / "packages",
        client=client,
        show_progress=False,
        alternative_target_prefix=folder,
    )
