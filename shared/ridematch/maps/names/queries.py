"""The ways to read a query: as a name, perhaps with a house number and a town."""

from collections.abc import Iterator
from typing import NamedTuple

from ridematch.maps.names.words import words_of

_MOST_WORDS, _MOST_TOWN_WORDS, _SMALL_WORD = 16, 4, 3


class Reading(NamedTuple):
    """Which of a query's words are the name, the house number and the town."""

    name: list[str]
    number: list[str]
    town: list[str]


def attempts(query: str) -> Iterator[list[str]]:
    """The words to look for: all, and then fewer, for as long as nothing is found.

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


def readings(words: list[str]) -> Iterator[Reading]:
    """A town comes last, and a number such as 12, 12 A or 12-14 before or after the name."""
    for end in range(len(words), max(len(words) - _MOST_TOWN_WORDS - 1, 0), -1):
        rest, town = words[:end], words[end:]
        yield Reading(rest, [], town)
        for size in range(1, min(len(rest), 3)):
            for name, number in ((rest[size:], rest[:size]), (rest[:-size], rest[-size:])):
                if number[0][0].isdigit() and (len(number[-1]) == 1 or number[-1][0].isdigit()):
                    yield Reading(name, number, town)


def is_number(asked: list[str], number: str) -> bool:
    """Whether a house has the number. "12" is also one of "12-14" and of "10;12"."""
    words = words_of(number)
    return "".join(asked) == "".join(words) or (len(asked) == 1 and asked[0] in words)


def _is_small(word: str) -> bool:
    return len(word) <= _SMALL_WORD and word.isalpha() and word.isascii()
