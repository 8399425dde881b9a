"""The folder in which compiled kernels, downloads and preprocessed maps are kept between runs."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("RIDEMATCH_CACHE_DIR"):
        yield Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(home).is_absolute():
        yield Path(home) / "ridematch"


@cache
def cache_folder() -> Path:
    """Give the first writable cache folder. It is private, as compiled code is loaded from it."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder.absolute()
    folder = Path(tempfile.gettempdir()) / f"ridematch-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.is_symlink() or folder.stat().st_uid != os.getuid():
        folder = Path(tempfile.mkdtemp(prefix="ridematch-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
