"""Keeps a serving command running until a signal, in the foreground or in the background."""

import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Stop(BaseException):
    """Raised by a signal to unwind the command, past any `except Exception`."""


class UntilStopped:
    """Ends a `with` block without an error at SIGINT, SIGTERM or the closing of the terminal."""

    def __init__(self) -> None:
        self.stopped = False

    def __enter__(self) -> Self:
        for number in _SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        return kind is _Stop

    def check(self) -> None:
        """End the block if a signal has come. numba's callbacks can swallow the first exception."""
        if self.stopped:
            raise _Stop

    def _on_signal(self, *_: object) -> None:
        # A terminal and `make` may each send one, and the second must not cut the cleanup short.
        if not self.stopped:
            self.stopped = True
            raise _Stop


def fork_to_background() -> Callable[[Path], None]:
    """Continue in a child process. The parent exits once the child exits or detaches.

    The returned function detaches, and takes the log to write to from then on. Until then the
    child keeps the terminal, so its progress and errors are seen and Ctrl-C stops it.
    """
    reader, writer = os.pipe()
    if child := os.fork():
        os.close(writer)
        for number in _SIGNALS:
            signal.signal(number, lambda *_: os.kill(child, signal.SIGTERM))
        if os.read(reader, 1):
            sys.exit(0)
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os.close(reader)

    def detach(log: Path) -> None:
        os.setsid()
        with log.open("ab") as output, Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        os.write(writer, b"+")
        os.close(writer)

    return detach
