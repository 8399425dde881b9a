"""Words the errors and notices about a file, so that each is one short line that names it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice

from ridematch.model.errors import InvalidInputError

Notice = Callable[[str], None]
"""Tells the user what was assumed or ignored."""

_MOST_NAMES_SHOWN = 30


def quoted(value: object) -> str:
    """Quote a value for a message: shortened, and with control characters spelled out."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:58]}…{text[-1]}"


def shown(names: Collection[str]) -> str:
    """List the first few names for a message, and count the rest."""
    some = [n if n.isidentifier() else quoted(n) for n in islice(names, _MOST_NAMES_SHOWN)]
    more = f" and {len(names) - len(some)} more" if len(names) > len(some) else ""
    return ", ".join(some) + more


@contextmanager
def errors_in_file(name: object, code: str = "bad_file") -> Iterator[None]:
    """Turn a failure to read a file into an InvalidInputError that starts with its name."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise InvalidInputError(f"{name}: {cause}", code=code) from None
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}", code=code) from None


@contextmanager
def errors_in(field: str) -> Iterator[None]:
    """Turn the ValueError of a cell into an InvalidInputError that names its field."""
    try:
        yield
    except InvalidInputError:
        raise
    except ValueError as error:
        raise InvalidInputError(str(error), field=field) from None
