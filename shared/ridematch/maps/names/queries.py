"""Splits a query into a name, a house number and a town, in each way that is possible."""

from collections.abc import Iterator
from typing import NamedTuple

from ridematch.maps.names.words import words_of

_MOST_WORDS, _MOST_TOWN_WORDS, _SMALL_WORD = 16, 4, 3


class Interpretation(NamedTuple):
    """One guess at which of a query's words are the name, house number and town."""

    name: list[str]
    number: list[str]
    town: list[str]


def attempts(query: str) -> Iterator[list[str]]:
    """Yield the words to look for: first all, and then fewer, for when nothing is found.

    A small word may be a wrong "de". What follows a comma, or else comes last, may be a postcode,
    a country or a town that the map lacks.
    """
    parts, tried = query.split(","), [list[str]()]
    wordings = [words_of(" ".join(parts[:count])) for count in (len(parts), 2, 1)]
    wordings += [[w for w in words if not _is_small(w)] for words in wordings]
    first = wordings[2]
    wordings += [first[:-left] for left in range(1, min(len(first) - 1, _MOST_TOWN_WORDS + 1))]
    for words in wordings:
        if words not in tried and len(words) <= _MOST_WORDS:
            tried.append(words)
            yield words


def interpretations(words: list[str]) -> Iterator[Interpretation]:
    """Yield each split: the town is last, and a number such as 12 A is beside the name."""
    for end in range(len(words), max(len(words) - _MOST_TOWN_WORDS - 1, 0), -1):
        rest, town = words[:end], words[end:]
        yield Interpretation(rest, [], town)
        for size in range(1, min(len(rest), 3)):
            for name, number in ((rest[size:], rest[:size]), (rest[:-size], rest[-size:])):
                if number[0][0].isdigit() and (len(number[-1]) == 1 or number[-1][0].isdigit()):
                    yield Interpretation(name, number, town)


def is_number(asked: list[str], number: str) -> bool:
    """Tell whether a house has the number asked for. "12" also fits "12-14" and "10;12"."""
    words = words_of(number)
    return "".join(asked) == "".join(words) or (len(asked) == 1 and asked[0] in words)


def _is_small(word: str) -> bool:
    return len(word) <= _SMALL_WORD and word.isalpha() and word.isascii()
