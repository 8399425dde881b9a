"""Keeps a trip that is among both the offers and the requests from matching itself.

Nobody matches a trip of their own `user`, so the two get one. Those that have a user keep it.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from ridematch.model.inputs import Offer, Request
from ridematch_cli.console import counted
from ridematch_cli.files.trip_input import ValidRow

_MARK = "\0trip "


class OwnTrips:
    """Two rows are one trip if they have the same id, places and departure."""

    def __init__(self) -> None:
        self._offers: set[int] = set()
        self.count = 0

    def note(self, rows: Iterable[ValidRow[Offer]]) -> None:
        """Remember some offers."""
        self._offers.update(_fingerprint(row) for row in rows if row.trip.user is None)

    def user_for(self, row: ValidRow[Request]) -> str | None:
        """A user to give to a request and to the offer of its id, if they are one trip."""
        if row.trip.user is not None or _fingerprint(row) not in self._offers:
            return None
        self.count += 1
        return f"{_MARK}{self.count}"

    def lines(self) -> Iterator[str]:
        """For the terminal."""
        if self.count:
            yield f"The files share {counted(self.count, 'trip')}. A trip is never its own match."


def unmarked(record: dict[str, Any]) -> dict[str, Any]:
    """An offer's record, without the users that were made up for it and for its riders."""
    for trip in record["offer"], *(booking["request"] for booking in record.get("bookings", ())):
        if trip.get("user", "").startswith(_MARK):
            del trip["user"]
    return record


def _fingerprint(row: ValidRow[Any]) -> int:
    trip, end = row.trip, row.trip.destination
    # With no date, a weekly offer and a weekly rider start on different days.
    when = trip.departure and (trip.departure.time() if trip.repeat else trip.departure)
    places = trip.origin.lat, trip.origin.lon, end and end.lat, end and end.lon
    return hash((row.id, when, repr(places)))
