"""What a trip file is made of, before and after its values are understood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from ridematch.model.errors import RidematchError
from ridematch.model.fields import Id
from ridematch.model.inputs import Input, Offer, Place


class Ends(Input):
    """A trip of which only the two places matter."""

    id: Id | None = None
    origin: Place
    destination: Place


TripShape = TypeVar("TripShape", bound=Input)


def side_of(shape: type[Input]) -> str:
    """Which to read of a file that has both offers and requests."""
    return "offers" if issubclass(shape, Offer) else "requests"


class RawRow(NamedTuple):
    """A table's row or a JSON object, with values as written. `item` counts within an array."""

    line: int
    values: dict[str, Any]
    error: RidematchError | None = None
    item: int | None = None
    is_row: bool = False
    """Whether it has a table's columns, and not the fields of the HTTP API."""


class Source(NamedTuple):
    """A file's entries, which can be gone through again. `separator` is that of a table."""

    entries: Callable[[], Iterator[RawRow]]
    separator: str | None = None
    has_lines: bool = True
    has_ids: bool = False
    """Whether it has a column for them."""


@dataclass(frozen=True, slots=True)
class Row(Generic[TripShape]):
    """One trip of a file, or the reason why it cannot be used."""

    line: int
    id: str
    """As written, or "#7" for a seventh trip that has none."""
    trip: TripShape | None
    error: RidematchError | None
    item: int | None = None
    has_lines: bool = True

    @property
    def where(self) -> str:
        """Where to look in the file."""
        return position(self.line, self.item, self.has_lines)


def position(line: int, item: int | None, has_lines: bool) -> str:
    """A line, and the item too in a JSON array, which may be all on one line."""
    if not has_lines:
        return f"row {line}"
    return f"line {line}" if item is None else f"line {line}, item {item}"
