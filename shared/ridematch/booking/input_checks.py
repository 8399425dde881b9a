"""Checks of a caller's trips that bookings, journeys, plans and batches have in common."""

from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Request


def refuse_repeat(request: Request, purpose: str) -> None:
    """Raise if a request repeats, since it is for something like "a booking"."""
    if request.repeat:
        cause = f"contradicts {purpose}, which takes no repeating request: give each day by itself"
        raise InvalidInputError(cause, field="repeat")


def refuse_duplicate(seen: dict[str, int], trip_id: str, index: int, batch: str) -> None:
    """Note in `seen` which item of a batch has an id, and raise if an earlier one had it."""
    if (first := seen.setdefault(trip_id, index)) != index:
        cause = f"item {first} of {batch} has the same id"
        raise InvalidInputError(cause, code="duplicate_id", field="id")
