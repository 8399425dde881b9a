"""Spreads the work on a long batch over the machine's cores."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold back Python's cycle collector while a batch piles up results, which have no cycles.

    Every few thousand results it would walk the whole heap, and stop every thread meanwhile.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def in_chunks(
    work: Callable[[list[Item]], Done], items: Iterable[Item], size: int, threads: int
) -> Iterator[Done]:
    """Cut the items into chunks, and yield the work's result for each, in order."""
    remaining = iter(items)
    return side_by_side(work, iter(lambda: list(islice(remaining, size)), []), threads)


def side_by_side(
    work: Callable[[Item], Done], tasks: Iterable[Item], threads: int
) -> Iterator[Done]:
    """Work on the tasks in threads, and yield the results in order. Few tasks are read ahead."""
    remaining = iter(tasks)
    first = list(islice(remaining, 2))
    if threads == 1 or len(first) < 2:
        yield from map(work, chain(first, remaining))
        return
    with ThreadPoolExecutor(threads, "ridematch") as pool:
        running: deque[Future[Done]] = deque()
        for task in chain(first, remaining):
            running.append(pool.submit(work, task))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
