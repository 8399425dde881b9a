"""Selects a block's objects by their tags, and groups those that are tagged alike."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ridematch.runtime.jit import LongArray
from ridematch_preprocess.osm.protobuf import Messages

Tags = tuple[tuple[str, str], ...]


class Selection(NamedTuple):
    """Which objects to read, and which of their tags.

    An object is wanted if it has one of `keys`. Of its other tags, those whose key `matters` are
    kept. The values of `texts`, such as names, seldom repeat. They are given apart, and are empty
    in the tags that are kept.
    """

    keys: frozenset[str]
    matters: Callable[[str], bool]
    texts: tuple[str, ...] = ()


class Tagged(NamedTuple):
    """The wanted objects of a block, with their tags.

    The i-th is number `indices[i]` in its block and has `tags[kinds[i]]`. Its value of the
    selection's t-th text is `words[texts[i, t]]`.
    """

    indices: LongArray
    kinds: LongArray
    tags: list[Tags]
    texts: LongArray = np.empty((0, 0), np.int64)
    words: Sequence[str] = ("",)


class StringTable:
    """The strings of one block, to which its tags refer by number. Number 0 is empty."""

    def __init__(self, strings: Messages) -> None:
        self._count = len(strings)
        self.text = cache(lambda index: strings[index].decode(errors="replace"))

    def select(
        self, owners: LongArray, keys: LongArray, values: LongArray, selection: Selection
    ) -> Tagged:
        """Group objects by the tags that matter, so that Python sees each group only once."""
        if not len(owners):
            return Tagged(owners, owners, [], np.empty((0, len(selection.texts)), np.int64))
        used, selects, matters = np.zeros((3, self._count), bool)
        column = np.full(self._count, -1, np.int8)
        used[keys] = True
        for key in np.flatnonzero(used).tolist():
            text = self.text(key)
            selects[key] = text in selection.keys
            matters[key] = selects[key] or selection.matters(text)
            if text in selection.texts:
                column[key] = selection.texts.index(text)
        wanted = np.zeros(owners[-1] + 1, bool)
        wanted[owners[selects[keys]]] = True
        is_wanted, indices = wanted[owners], np.flatnonzero(wanted)

        texts, words = np.zeros((len(indices), len(selection.texts)), np.int64), [""]
        if column.max() >= 0:
            apart = is_wanted & (column[keys] >= 0)
            strings, numbers = np.unique(values[apart], return_inverse=True)
            texts[indices.searchsorted(owners[apart]), column[keys[apart]]] = numbers + 1
            words += self._texts(strings)
            values = np.where(apart, 0, values)
        kept = is_wanted & matters[keys]
        return Tagged(indices, *self._grouped(owners[kept], keys[kept], values[kept]), texts, words)

    def _grouped(
        self, owners: LongArray, keys: LongArray, values: LongArray
    ) -> tuple[LongArray, list[Tags]]:
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        mixed = (keys << 32 | values).view(np.uint64)
        for factor in (0x9E37_79B9_7F4A_7C15, 0xBF58_476D_1CE4_E5B9, 0x94D0_49BB_1331_11EB):
            mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(factor)
        hashes = np.add.reduceat(mixed, starts)
        _, examples, kinds = np.unique(hashes, return_index=True, return_inverse=True)
        ends = np.append(starts[1:], len(owners))
        return kinds, [
            tuple(sorted(zip(self._texts(keys[span]), self._texts(values[span]), strict=True)))
            for span in map(slice, starts[examples], ends[examples])
        ]

    def _texts(self, indices: LongArray) -> Iterator[str]:
        return map(self.text, indices.tolist())
