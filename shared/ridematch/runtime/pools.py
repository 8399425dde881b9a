"""Scratch memory that is kept from one call to the next."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Scratch = TypeVar("Scratch")


class Pool(Generic[Scratch]):
    """It grows to one for each thread that is at work at once.

    What a failed call was using is not given back, since it may be half written. `make` must not
    refer to the pool's owner: that cycle would keep an old map in memory.
    """

    def __init__(self, make: Callable[[], Scratch]) -> None:
        self._make = make
        self.idle: list[Scratch] = []
        self.give = self.idle.append

    def take(self) -> Scratch:
        """One that nobody else has, until it is handed to `give`."""
        try:
            return self.idle.pop()
        except IndexError:
            return self._make()

    @contextmanager
    def lent(self) -> Iterator[Scratch]:
        """The same for a block, at the cost of a microsecond."""
        yield (scratch := self.take())
        self.give(scratch)
