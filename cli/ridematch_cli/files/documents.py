"""JSON and JSON Lines: one entry for each object, read without holding the whole file."""

import json
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, TextIO

from ridematch.files.cells import quoted
from ridematch.files.decoding import MAX_ENTRY_CHARACTERS, TextFile, lines
from ridematch.model.errors import InvalidInputError
from ridematch_cli.files.rows import Entry

# White space, comment lines and the fences of a pasted code block.
_BLANK = r"(?:\s+|//[^\n]*|```[^\n]*)*+"
_SKIP = re.compile(_BLANK)
_KEY = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*:')
# The keys under which an object may hold its array of trips.
_SIDES = ("offers", "requests")
_HOLDERS = (
    *_SIDES,
    "trips",
    "features",
    "carpools",
    "rides",
    "data",
    "items",
    "records",
    "results",
)
_JSON = re.compile(_BLANK + r"(?:\{|\[" + _BLANK + r'[\[\]{"\d])')
_OBJECT_ON_ONE_LINE = re.compile(_BLANK + r"\{[^\n]*(?:\}[ \t]*\Z|\n\s*\{)")


def is_json(head: str) -> bool:
    """Whether a file that starts like this holds JSON, whatever its name says."""
    return _JSON.match(head) is not None


def read_documents(file: TextFile, side: str, notice: Callable[[str], None]) -> Iterator[Entry]:
    """The objects of an array, of JSON Lines, or of a file that has one after another.

    Of an object with both `offers` and `requests`, the array that `side` names is read.
    """
    holder = _holder(file, side)
    with file.open() as stream:
        cursor = _Cursor(stream)
        is_lines = _OBJECT_ON_ONE_LINE.match(cursor.text)
        if holder:
            for key in _arrays(cursor):
                if key == holder:
                    yield from _array(cursor)
                else:
                    notice(f"reading the array {holder}, and not {key}")
                    deque(_array(cursor), 0)
        elif cursor.peek() == "[":
            yield from _array(cursor)
        elif is_lines:
            with file.open() as again:
                yield from _json_lines(again)
            return
        else:
            while cursor.peek():
                yield cursor.entry()
        if cursor.peek():
            raise InvalidInputError(f"line {cursor.line} has more text after the array")


def _holder(file: TextFile, side: str) -> str | None:
    """The key of the trips, if the file is an object that holds them."""
    found = None
    with file.open() as stream, suppress(InvalidInputError):
        for key in _arrays(cursor := _Cursor(stream)):
            if key == side or (key not in _SIDES and not found):
                return key
            found = found or key
            deque(_array(cursor), 0)
    return found


def _arrays(cursor: "_Cursor") -> Iterator[str]:
    """Go through an object, and stop before each array of trips for the caller to read it."""
    cursor.expect("{")
    while cursor.peek() != "}":
        if (key := cursor.key()) in ("origin", "origin_lat"):
            raise InvalidInputError(f"line {cursor.line} has {key} outside the array of trips")
        if cursor.peek() == "[" and key in _HOLDERS:
            yield key
        else:
            cursor.entry()
        if cursor.peek() != "}":
            cursor.expect(",")
    cursor.expect("}")


def _array(cursor: "_Cursor") -> Iterator[Entry]:
    cursor.expect("[")
    item = 0
    while cursor.peek() not in ("]", ""):
        item += 1
        yield cursor.entry(item)
        if cursor.peek() not in ("]", ""):
            cursor.expect(",")
    cursor.expect("]")


def _json_lines(stream: TextIO) -> Iterator[Entry]:
    """Here a broken line harms no other."""
    decoder = _Decoder()
    for number, line in enumerate(lines(stream), 1):
        start = _after_blank(line, 0)
        if start == len(line):
            continue
        try:
            entry, end = decoder.entry(line, start, number)
            if line[_after_blank(line, end) :].strip() not in ("", ","):
                raise json.JSONDecodeError("More text after the object", line, end)
        except (ValueError, RecursionError) as error:
            entry = Entry(number, {}, InvalidInputError(_explain(error)))
        yield entry


class _Decoder:
    """Decodes one value at a time, and notices a key that is given twice."""

    def __init__(self) -> None:
        self._json = json.JSONDecoder(object_pairs_hook=self._object)
        self._twice: str | None = None

    def entry(self, text: str, start: int, line: int) -> tuple[Entry, int]:
        """The value at `start`, and where it ends."""
        self._twice = None
        value, end = self._json.raw_decode(text, start)
        if not isinstance(value, dict):
            return Entry(line, {}, InvalidInputError("a trip must be an object")), end
        if self._twice is not None:
            return Entry(line, value, InvalidInputError(f"has {self._twice} twice")), end
        return Entry(line, value), end

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            self._twice = quoted(next(a for a, b in pairwise(keys) if a == b))
        return found


class _Cursor:
    """A position in a stream, with at least the largest entry's worth of text ahead of it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._decoder = _Decoder()
        self._at = 0
        self.text = stream.read(2 * MAX_ENTRY_CHARACTERS)
        self.line = 1

    def move_to(self, end: int) -> None:
        self.line += self.text.count("\n", self._at, end)
        self._at = end
        if end >= MAX_ENTRY_CHARACTERS:
            self.text, self._at = self.text[end:] + self._stream.read(end), 0

    def peek(self) -> str:
        """The next character that counts, or nothing at the end."""
        while (end := _after_blank(self.text, self._at)) > self._at:
            self.move_to(end)
        return self.text[self._at : self._at + 1]

    def expect(self, character: str) -> None:
        if (found := self.peek()) != character:
            instead = quoted(found) if found else "the end of the file"
            raise InvalidInputError(f"line {self.line} has {instead} where {character!r} belongs")
        self.move_to(self._at + 1)

    def key(self) -> str:
        if (found := _KEY.match(self.text, self._at)) is None:
            raise InvalidInputError(f"line {self.line} is not valid JSON: a key is missing")
        self.move_to(found.end())
        return found[1]

    def entry(self, item: int | None = None) -> Entry:
        try:
            entry, end = self._decoder.entry(self.text, self._at, self.line)
        except (ValueError, RecursionError) as error:
            line = self.line + self.text.count("\n", self._at, getattr(error, "pos", 0))
            cause = _explain(error)
            if len(self.text) == 2 * MAX_ENTRY_CHARACTERS and _ran_out(error):
                line, cause = self.line, f"has a value of over {MAX_ENTRY_CHARACTERS:,} characters"
            raise InvalidInputError(f"line {line} {cause}") from None
        self.move_to(end)
        return entry._replace(item=item)


def _after_blank(text: str, start: int) -> int:
    blank = _SKIP.match(text, start)
    return blank.end() if blank else start


def _ran_out(error: Exception) -> bool:
    """Whether the text ended inside the value."""
    return isinstance(error, json.JSONDecodeError) and (
        error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip()
    )


def _explain(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "is nested too deeply"
    if not isinstance(error, json.JSONDecodeError):
        return "has a number that is too long"
    if _ran_out(error):
        return "is not valid JSON: it ends in the middle of a value"
    rest = error.doc[error.pos : error.pos + 20].partition("\n")[0]
    if rest.startswith(("}", "]")) and error.doc[: error.pos].rstrip().endswith(","):
        return f"is not valid JSON: there is a comma before {rest[0]!r}"
    return f"is not valid JSON: {error.msg.lower().removesuffix(' at')} at {quoted(rest)}"
