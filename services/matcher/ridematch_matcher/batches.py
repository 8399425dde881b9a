"""Long batches, cut into chunks that the machine's cores work through side by side."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")

# Python's share of the work runs on one core at a time, so more threads would only wait.
_MAX_THREADS = 8


def usable_threads() -> int:
    """How many threads this process can keep busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MAX_THREADS)


def in_chunks(
    work: Callable[[list[Item]], Done], items: Iterable[Item], size: int, threads: int
) -> Iterator[Done]:
    """The work's result for each chunk, in order. Only a few chunks are read ahead."""
    remaining = iter(items)
    chunks = iter(lambda: list(islice(remaining, size)), [])
    first = list(islice(chunks, 2))
    if threads == 1 or len(first) < 2:
        yield from map(work, chain(first, chunks))
        return
    with ThreadPoolExecutor(threads, "ridematch") as pool:
        running: deque[Future[Done]] = deque()
        for chunk in chain(first, chunks):
            running.append(pool.submit(work, chunk))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
