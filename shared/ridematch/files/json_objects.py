"""Reads the objects of a JSON or JSON Lines file one at a time, so that memory stays flat.

The json module decodes every value. This one only steps over the brackets and commas around
them, which gives each object its line.
"""

import json
import re
from collections import Counter, deque
from collections.abc import Container, Iterator
from typing import Any, NamedTuple, TextIO

from ridematch.files.messages import quoted
from ridematch.files.text import MAX_ENTRY_CHARACTERS, TextFile, lines
from ridematch.model.errors import InvalidInputError

_SPACE = re.compile(r"\s*")
_KEY = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*:')
_TRAILING_COMMA = re.compile(r",\s*([}\]])")
# A comment or a code fence may come first, so that the error is about that and not about columns.
_JSON = re.compile(r'(?:(?://|```).*\s+)*+(?:\{|\[\s*[\[\]{"\d])')
_JSON_LINES = re.compile(r"\s*\{[^\n]*(?:\}[ \t]*\Z|\n\s*\{)")


class JsonObject(NamedTuple):
    """An object and its first line, or why it cannot be used. `item` counts within an array."""

    line: int
    values: dict[str, Any]
    error: InvalidInputError | None = None
    item: int | None = None


def is_json(file: TextFile) -> bool:
    """Tell from a file's start whether it holds JSON, whatever its name says."""
    return _JSON.match(file.start()) is not None


def read_objects(file: TextFile) -> Iterator[JsonObject]:
    """Read an array of objects, JSON Lines, or objects that follow one another."""
    with file.open() as stream:
        cursor = _Cursor(stream)
        if _JSON_LINES.match(cursor.text):
            yield from _json_lines(file)
        elif cursor.peek() == "[":
            yield from cursor.array()
            cursor.expect_end()
        else:
            while cursor.peek():
                yield cursor.value()


def read_arrays(
    file: TextFile, names: Container[str]
) -> Iterator[tuple[str, Iterator[JsonObject] | None]]:
    """Read a file that is one object. Give each key, with its objects if it is a named array."""
    with file.open() as stream:
        for key in (cursor := _Cursor(stream)).keys_of_object():
            if key in names and cursor.peek() == "[":
                yield key, (objects := cursor.array())
                deque(objects, 0)
            else:
                yield key, None
                cursor.value()
        cursor.expect_end()


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object for `json`'s `object_pairs_hook`, and refuse a key that is given twice."""
    if len(found := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidInputError(f"has {quoted(key)} twice")
    return found


_STRICT, _LENIENT = json.JSONDecoder(object_pairs_hook=without_repeats), json.JSONDecoder()


def _decode(text: str, start: int, line: int, item: int | None = None) -> tuple[JsonObject, int]:
    """Decode the value at `start`, and tell where it ends."""
    error = None
    try:
        value, end = _STRICT.raw_decode(text, start)
    except InvalidInputError as repeat:
        (value, end), error = _LENIENT.raw_decode(text, start), repeat.with_traceback(None)
    if not isinstance(value, dict):
        value, error = {}, InvalidInputError("must be an object")
    return JsonObject(line, value, error, item), end


def _json_lines(file: TextFile) -> Iterator[JsonObject]:
    """Read an object from each line. A broken line harms no other."""
    with file.open() as stream:
        for number, line in enumerate(map(str.strip, lines(stream)), 1):
            if not line:
                continue
            try:
                found, end = _decode(line, 0, number)
                if line[end:].lstrip() not in ("", ","):
                    raise json.JSONDecodeError("More text after the object", line, end)
            except (ValueError, RecursionError) as error:
                found = JsonObject(number, {}, InvalidInputError(_explain(error)))
            yield found


class _Cursor:
    """A position in a stream, with at least the largest object's worth of text ahead of it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._at, self._line = stream, 0, 1
        self.text = stream.read(2 * MAX_ENTRY_CHARACTERS)

    def peek(self) -> str:
        """Skip white space, and return the next character, or nothing at the end."""
        while (space := _SPACE.match(self.text, self._at)) and space[0]:
            self._move_to(space.end())
        return self.text[self._at : self._at + 1]

    def value(self, item: int | None = None) -> JsonObject:
        """Decode the next value. Broken syntax stops the whole file."""
        try:
            found, end = _decode(self.text, self._at, self._line, item)
        except (ValueError, RecursionError) as error:
            line = self._line + self.text.count("\n", self._at, getattr(error, "pos", 0))
            cause = _explain(error)
            if len(self.text) == 2 * MAX_ENTRY_CHARACTERS and _is_cut(error):
                line, cause = self._line, f"has a value of over {MAX_ENTRY_CHARACTERS:,} characters"
            raise InvalidInputError(f"line {line} {cause}") from None
        self._move_to(end)
        return found

    def array(self) -> Iterator[JsonObject]:
        """Decode the items of the next array."""
        return (self.value(item) for item, _ in enumerate(self._members("[", "]"), 1))

    def keys_of_object(self) -> Iterator[str]:
        """Give each key of the next object. The caller then reads its value."""
        for _ in self._members("{", "}"):
            if (key := _KEY.match(self.text, self._at)) is None:
                raise InvalidInputError(f"line {self._line} is not valid JSON: a key is missing")
            self._move_to(key.end())
            self.peek()
            yield key[1]

    def expect_end(self) -> None:
        """Refuse any further text."""
        if self.peek():
            raise InvalidInputError(f"line {self._line} has more text after the array")

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        while self.peek() not in (closing, ""):
            yield
            if self.peek() not in (closing, ""):
                self._expect(",")
        self._expect(closing)

    def _expect(self, character: str) -> None:
        if (found := self.peek()) != character:
            instead = quoted(found) if found else "the end of the file"
            raise InvalidInputError(f"line {self._line} has {instead} where {character!r} belongs")
        self._move_to(self._at + 1)

    def _move_to(self, end: int) -> None:
        self._line += self.text.count("\n", self._at, end)
        self._at = end
        if end >= MAX_ENTRY_CHARACTERS:
            self.text, self._at = self.text[end:] + self._stream.read(end), 0


def _is_cut(error: Exception) -> bool:
    """Tell whether the text ended inside the value."""
    return isinstance(error, json.JSONDecodeError) and (
        error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip()
    )


def _explain(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "is nested too deeply"
    if not isinstance(error, json.JSONDecodeError):
        return "has a number that is too long"
    if _is_cut(error):
        return "is not valid JSON: it ends in the middle of a value"
    comma = _TRAILING_COMMA.match(error.doc, error.doc.rfind(",", 0, error.pos + 1))
    if comma and comma.end() > error.pos:
        return f"is not valid JSON: there is a comma before {comma[1]!r}"
    rest = error.doc[error.pos : error.pos + 20].partition("\n")[0]
    return f"is not valid JSON: {error.msg.lower().removesuffix(' at')} at {quoted(rest)}"
