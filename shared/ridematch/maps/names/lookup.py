"""Finding the texts that have a query's words, whole, begun or with a slip."""

from collections.abc import Sequence
from difflib import get_close_matches
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from ridematch.maps.geometry import ranges
from ridematch.maps.names.name_arrays import WordIndex
from ridematch.maps.names.words import WORD_BYTES, key_of
from ridematch.runtime.jit import FloatArray, IntArray, LongArray

# What it costs a text that a word is only begun, has a slip, or is not in the query at all.
_BEGUN, _SLIP, _UNASKED = 0.4, 1.0, 0.3
_SHORTEST_WITH_SLIP = 4
# A word that fits nothing is compared with those that start alike: "joakim" is 0.77 of "joaquim".
_SHORTEST_ALIKE, _SAME_START, _LEAST_LIKENESS = 6, 2, 0.75


class Fitting(NamedTuple):
    """Texts in order of number, and how badly each fits: 0 is word for word."""

    texts: IntArray
    costs: FloatArray


class Lookup:
    """One query's way into the index. It looks each word up once."""

    def __init__(self, index: WordIndex) -> None:
        self._index = index
        self._known: dict[str, Fitting] = {}

    def texts_with(self, words: Sequence[str]) -> Fitting:
        """The texts that have all of one or more words, in any order."""
        distinct = dict.fromkeys(words)
        (texts, costs), *others = map(self._with_word, distinct)
        for other in others:
            texts, ours, theirs = np.intersect1d(texts, other.texts, True, return_indices=True)
            costs = costs[ours] + other.costs[theirs]
        # "St" and "Street" must not both be found in the one word of a text.
        unasked = self._index.lengths[texts] - len(distinct)
        return Fitting(texts[unasked >= 0], (costs + _UNASKED * unasked)[unasked >= 0])

    def _with_word(self, word: str) -> Fitting:
        if word not in self._known:
            found = [(self._numbers([word]), 0.0)]
            if not word[0].isdigit():
                found += (self._begun(word), _BEGUN), (self._numbers(_slips(word)), _SLIP)
                if not any(len(numbers) for numbers, _ in found):
                    found.append((self._numbers(self._alike(word)), _SLIP))
            listed = [self._texts(numbers) for numbers, _ in found]
            costs = np.repeat([cost for _, cost in found], list(map(len, listed)))
            texts, best = np.unique(np.concatenate(listed), return_index=True)
            self._known[word] = Fitting(texts, costs[best])
        return self._known[word]

    def _numbers(self, words: Sequence[str]) -> LongArray:
        """Where those of some words that the index has are in it."""
        keys = np.array(list(map(key_of, words)), self._index.words.dtype)
        first, after = (self._index.words.searchsorted(keys, side) for side in ("left", "right"))
        return np.unique(first[first < after])

    def _begun(self, word: str) -> LongArray:
        key = key_of(word)
        ends = np.array([key, key.ljust(WORD_BYTES, b"\xff")], self._index.words.dtype)
        first, after = self._index.words.searchsorted(ends).tolist()
        return np.arange(first, after)

    def _alike(self, word: str) -> list[str]:
        if len(word) < _SHORTEST_ALIKE:
            return []
        keys = self._index.words[self._begun(word[:_SAME_START])].tolist()
        words = [key.decode(errors="ignore") for key in keys]
        return get_close_matches(word, words, cutoff=_LEAST_LIKENESS)

    def _texts(self, numbers: LongArray) -> IntArray:
        first, after = self._index.first_text[numbers], self._index.first_text[numbers + 1]
        return self._index.texts[ranges(first, after - first)]


def _slips(word: str) -> list[str]:
    """The words that differ by a letter left out, added, changed, or swapped with the next."""
    if not _SHORTEST_WITH_SLIP <= len(word) <= WORD_BYTES:
        return []
    # An alphabet other than the Latin one lies around any of its letters.
    around = range(max(ord(max(word)) - 32, 128), ord(max(word)) + 33)
    letters = ascii_lowercase if word.isascii() else "".join(filter(str.isalpha, map(chr, around)))
    slips: list[str] = []
    for before, after in ((word[:at], word[at:]) for at in range(len(word) + 1)):
        slips += before + after[1:], before + after[1::-1] + after[2:]
        slips += (before + letter + rest for letter in letters for rest in (after, after[1:]))
    return slips
