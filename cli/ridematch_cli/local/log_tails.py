"""Reads the ends of a folder's logs as one stream, for `ridematch logs`."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_POLL_S = 0.25


def tail(folder: Path, lines: int, *, follow: bool) -> Iterator[tuple[str, str]]:
    """Yield each log's name with its last `lines`, and with `follow` whatever is added later."""
    read: dict[Path, tuple[int, int]] = {}
    last: int | None = lines
    while True:
        for log in sorted(folder.glob("*.log")):
            with suppress(FileNotFoundError):  # It is being rotated.
                added = _added(log, read)
                for line in added if last is None else added[max(len(added) - last, 0) :]:
                    yield log.stem, line.decode(errors="replace")
        if not follow:
            return
        last = None
        time.sleep(_POLL_S)


def _added(log: Path, read: dict[Path, tuple[int, int]]) -> list[bytes]:
    """Read the whole lines added since the last call. `read` has each log's inode and offset."""
    inode = log.stat().st_ino
    known, position = read.get(log, (inode, 0))
    with log.open("rb") as file:
        start = file.seek(position if known == inode else 0)
        text = file.read()
    whole = text[: text.rfind(b"\n") + 1]
    read[log] = inode, start + len(whole)
    return whole.splitlines()
