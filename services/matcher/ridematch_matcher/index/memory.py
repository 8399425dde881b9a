"""Allocates arrays that grow without being copied and give back what they no longer use."""

import mmap
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

# Memory goes back to the system in steps of this size, so that no call takes long.
_STEP = 1 << 21

Array = TypeVar("Array", bound=NDArray[Any])


def _mapping(size: int) -> mmap.mmap:
    mapping = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    # Trips are read in no order, and large pages halve the cost of that. Only Linux has them.
    with suppress(AttributeError, OSError):
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping


def set_aside(array: Array) -> Array:
    """Copy an array to memory that returns to the system when dropped, as malloc's may not."""
    mapping = mmap.mmap(-1, max(array.nbytes, 1), mmap.MAP_PRIVATE)
    mapping.write(array.view(np.uint8).data)
    return cast(Array, np.frombuffer(mapping, array.dtype, len(array)))


class Growing:
    """An array that can grow, on anonymous pages that cost nothing until they are written."""

    def __init__(self, item: DTypeLike) -> None:
        self._mapping = _mapping(mmap.PAGESIZE)
        self._item, self._peak = np.dtype(item), 0
        self.array: Any = self._whole()

    def grow(self, length: int) -> None:
        """Make room for a length. That copies only if a view is held, or outside Linux."""
        size = 1 << (length * self._item.itemsize - 1).bit_length()
        del self.array
        try:
            self._mapping.resize(size)
        except (BufferError, SystemError):
            old, self._mapping = self._mapping, _mapping(size)
            self._mapping.write(old)
        finally:
            self.array = self._whole()

    def trim(self, length: int) -> None:
        """Note how much is in use, and give back one step of what was used beyond that."""
        used = length * self.array.itemsize
        if used > self._peak:
            self._peak = used
        elif self._peak > used + 2 * _STEP:
            self._peak = (self._peak - 1) // _STEP * _STEP
            self._mapping.madvise(mmap.MADV_DONTNEED, self._peak, _STEP)

    @property
    def peak_bytes(self) -> int:
        """The bytes that this array has touched and not given back."""
        return self._peak

    def _whole(self) -> NDArray[Any]:
        return np.frombuffer(self._mapping, self._item, len(self._mapping) // self._item.itemsize)
