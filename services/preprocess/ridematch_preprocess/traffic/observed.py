"""Validates the observed trips that a caller gives, and turns them into arrays."""

from array import array
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ridematch.model.errors import InvalidInputError, TooLargeError
from ridematch.model.fields import Duration, Id, Number, Time
from ridematch.model.inputs import Input, Place
from ridematch.model.validation import parse
from ridematch.runtime.jit import FloatArray
from ridematch_preprocess.progress import Progress

# Far more than a fit needs, and some hundreds of megabytes.
MOST_TRIPS = 5_000_000
_TRIPS_PER_REPORT = 1_000

Metres = Annotated[Number, Field(ge=0)]


class ObservedTrip(Input):
    """A trip that was driven, and how long it took."""

    id: Id | None = None
    origin: Place
    destination: Place
    departure: Time
    observed_s: Duration
    trace_m: Metres | None = Field(None, description="The length of its GPS trace.")
    max_step_m: Metres | None = Field(None, description="The longest step between two fixes.")


class Observations(NamedTuple):
    """Observed trips as arrays, with a row for each.

    `ends` has the latitude and longitude of both ends, `week_s` is the local time of departure from
    Monday 00:00, and what was not given is NaN.
    """

    ends: FloatArray
    epoch_s: FloatArray
    week_s: FloatArray
    observed_s: FloatArray
    trace_m: FloatArray
    max_step_m: FloatArray

    def only(self, rows: NDArray[Any]) -> "Observations":
        """Select some of the trips."""
        return Observations(*(column[rows] for column in self))


def as_arrays(
    trips: Iterable[ObservedTrip | Mapping[str, Any]], zone: ZoneInfo, progress: Progress
) -> Observations:
    """Check each trip, and keep only its numbers."""
    numbers = array("d")
    for index, given in enumerate(trips):
        if index % _TRIPS_PER_REPORT == 0:
            progress("reading trips", index)
        if index == MOST_TRIPS:
            raise TooLargeError(f"give at most {MOST_TRIPS:,}, such as the latest", field="trips")
        try:
            trip = parse(ObservedTrip, given)
        except InvalidInputError as error:
            raise error.within(index).within("trips") from None
        start, end = trip.origin, trip.destination
        numbers.extend((start.lat, start.lon, end.lat, end.lon, trip.departure.timestamp()))
        numbers.extend((_week_s(trip.departure.astimezone(zone)), trip.observed_s))
        numbers.extend(np.nan if m is None else m for m in (trip.trace_m, trip.max_step_m))
    rows = np.frombuffer(numbers).reshape(-1, 9)
    return Observations(rows[:, :4], *rows[:, 4:].T)


def _week_s(local: datetime) -> int:
    return ((local.weekday() * 24 + local.hour) * 60 + local.minute) * 60 + local.second
