"""Installs Valkey from a conda channel: `python -m ... CHANNEL FOLDER`. It prints why it failed.

This is a process of its own, since rattler's threads cannot be interrupted cleanly.
"""

import asyncio
import shutil
import sys
from pathlib import Path

# The versions that the tests have run on.
_PACKAGE = "valkey-server >=9.0,<9.2"
_TIMEOUT_S = 300


async def _install(channel: str, folder: Path, scratch: Path) -> None:
    """Unpack Valkey and its libraries in `scratch`, and then move them to `folder` in one step."""
    import rattler  # The container image leaves it out.

    client = rattler.Client(timeout=_TIMEOUT_S)
    packages = await rattler.solve(
        [channel],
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
    (scratch / "installed").rename(folder)


def main(channel: str, folder: Path) -> None:
    """Install afresh, whatever an earlier attempt has left."""
    scratch = folder.with_suffix(".partial")
    for leftover in (folder, scratch):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        asyncio.run(_install(channel, folder, scratch))
    except Exception as error:  # rattler's errors have no base class of their own.
        print(str(error).strip().partition("\n")[0], flush=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
