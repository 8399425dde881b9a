"""Defines a row of a trip file, before and after it is validated."""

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


# The model that a file's rows are read as, such as Offer or Request.
TripShape = TypeVar("TripShape", bound=Input)


def side_of(shape: type[Input]) -> str:
    """Tell whether a model is read from the offers or the requests of a file that has both."""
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
    """An open trip file, whose rows can be read more than once. Only CSV has a `separator`."""

    rows: Callable[[], Iterator[RawRow]]
    separator: str | None = None
    has_lines: bool = True
    has_ids: bool = False
    """Whether the file has a column of ids."""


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
        """The row's position in its file, for a message."""
        return position(self.line, self.item, self.has_lines)


def position(line: int, item: int | None, has_lines: bool) -> str:
    """Name a row by its line, and in a JSON array, which may be one line, by its item too."""
    if not has_lines:
        return f"row {line}"
    return f"line {line}" if item is None else f"line {line}, item {item}"
