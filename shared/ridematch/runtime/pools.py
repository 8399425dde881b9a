"""A pool of scratch memory, so that calls reuse their working arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Scratch = TypeVar("Scratch")


class Pool(Generic[Scratch]):
    """Lends scratch objects to threads, and makes a new one when all are in use.

    What a failed call was using is not given back, since it may be half written. `make` must not
    refer to the pool's owner: that cycle would keep an old map in memory.
    """

    def __init__(self, make: Callable[[], Scratch]) -> None:
        self._make = make
        self.idle: list[Scratch] = []
        self.give = self.idle.append

    def take(self) -> Scratch:
        """Take a scratch object that nobody else uses until it is handed to `give`."""
        try:
            return self.idle.pop()
        except IndexError:
            return self._make()

    @contextmanager
    def lent(self) -> Iterator[Scratch]:
        """Take a scratch object for a `with` block. That costs a microsecond more than `take`."""
        yield (scratch := self.take())
        self.give(scratch)
