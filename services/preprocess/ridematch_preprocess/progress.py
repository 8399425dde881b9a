"""Reports the progress of preprocessing, and spreads its work over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from ridematch.runtime.usage import usable_threads

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class Progress(Protocol):
    """A callback that gets the present stage and, if known, how much of it is done."""

    def __call__(self, stage: str, done: int = 0, total: int | None = None, /) -> None: ...


def silent(stage: str, done: int = 0, total: int | None = None, /) -> None:
    """Report progress to nobody."""


def in_threads(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
    """Like `map`, but on all cores. It reads only a few jobs ahead, to save memory."""
    threads = usable_threads()
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Outcome]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
