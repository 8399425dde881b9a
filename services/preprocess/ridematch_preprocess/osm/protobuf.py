"""Decodes protocol buffers, many messages at a time.

Every kernel raises ValueError rather than read past a span.
"""

import numpy as np

from ridematch.runtime.jit import ByteArray, LongArray, kernel, step
from ridematch.runtime.structs import Rows, Struct, empty_rows, picked, rows_of

_VARINT, _FIXED_64, _DELIMITED, _FIXED_32 = 0, 1, 2, 5


class Span(Struct, wide=True):
    """Where the bytes of a message or a field start and end, and which message holds them."""

    start: int
    end: int
    message: int


@step
def _varint(data: ByteArray, at: int, end: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        if at >= end:
            break
        byte = np.int64(data[at])
        value |= (byte & 127) << shift  # type: ignore[assignment]
        at += 1
        if byte < 128:
            return value, at
    raise ValueError


@kernel
def _find(data: ByteArray, messages: Rows[Span], number: int, found: Rows[Span]) -> int:
    """Write the span of each field of a number, if there is room. Count them."""
    count = 0
    for message in range(len(messages)):
        at, end = messages[message].start, messages[message].end
        while at < end:
            key, start = _varint(data, at, end)
            if key & 7 == _VARINT:
                size = _varint(data, start, end)[1] - start
            elif key & 7 == _DELIMITED:
                size, start = _varint(data, start, end)
            else:
                size = 8 if key & 7 == _FIXED_64 else 4 if key & 7 == _FIXED_32 else -1
            if size < 0 or size > end - start:
                raise ValueError
            at = start + size
            if key >> 3 == number:
                if count < len(found):
                    span = found[count]
                    span.start, span.end, span.message = start, at, message
                count += 1
    return count


@kernel
def _unpack(
    data: ByteArray, found: Rows[Span], deltas: bool, values: LongArray, counts: LongArray
) -> int:
    count = total = 0
    for span in found:
        at, end, message = span.start, span.end, span.message
        if counts[message] == 0:
            total = 0
        while at < end:
            value, at = _varint(data, at, end)
            total += (value >> 1 & 0x7FFF_FFFF_FFFF_FFFF) ^ -(value & 1)
            values[count] = total if deltas else value
            counts[message] += 1
            count += 1
    return count


class Messages:
    """Any number of messages of one type, within the same bytes."""

    def __init__(self, data: bytes, spans: Rows[Span] | None = None) -> None:
        self._bytes = data
        self._data = np.frombuffer(data, np.uint8)
        self._spans = rows_of(Span, [(0, len(data), 0)]) if spans is None else spans

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: int) -> bytes:
        span = Span(*self._spans.item(index))
        return self._bytes[span.start : span.end]

    def only(self, indices: LongArray) -> "Messages":
        """Select some of the messages."""
        return Messages(self._bytes, picked(self._spans, indices))

    @property
    def parents(self) -> LongArray:
        """For each of some `children`, the index of the message that holds it."""
        return np.array(self._spans["message"], np.int64)

    def children(self, number: int) -> "Messages":
        """Give the messages, or strings, in one field of all these messages."""
        return Messages(self._bytes, self._fields(number))

    def numbers(self, number: int, *, deltas: bool = False) -> tuple[LongArray, LongArray]:
        """Give the integers in one field of all messages, and how many each message has.

        With `deltas` they are signed, and each is added to the one before it in its message.
        """
        found = self._fields(number)
        values = np.empty((found["end"] - found["start"]).sum(), np.int64)
        counts = np.zeros(len(self), np.int64)
        return values[: _unpack(self._data, found, deltas, values, counts)].copy(), counts

    def number(self, number: int, default: int) -> int:
        """Give the integer in one field of a single message."""
        values, _ = self.numbers(number)
        return int(values[-1]) if len(values) else default

    def _fields(self, number: int) -> Rows[Span]:
        room = len(self)
        while True:
            found = empty_rows(Span, room)
            room = _find(self._data, self._spans, number, found)
            if room <= len(found):
                return found[:room]
