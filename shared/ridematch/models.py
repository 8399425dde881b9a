"""What callers send: places, offers and requests. They serve the library, HTTP and jobs."""

import math
from datetime import date
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from ridematch import limits
from ridematch.errors import InvalidInputError
from ridematch.fields import (
    WEEKDAY_NAMES,
    Attributes,
    Count,
    Data,
    Day,
    Duration,
    Id,
    Number,
    Requires,
    Seats,
    Time,
    Weekday,
    Zone,
)


class Input(BaseModel):
    """A shape that refuses unknown fields, so that a typing slip never passes."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Place(Input):
    """A point in WGS 84 degrees."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=180)]


class Repeat(Input):
    """The days on which an offer runs, at the local time of day of its `departure`."""

    weekdays: Annotated[list[Weekday], Field(min_length=1, max_length=7)]
    timezone: Zone
    until: Day | None = Field(None, description="The last day, inclusive.")
    skip: list[Day] = Field(default_factory=list, max_length=limits.MAX_SKIPPED_DAYS)

    def next_day(self, start: date) -> date | None:
        """The first day from `start` on that is one of the weekdays and is not skipped."""
        skipped, last = set(self.skip), self.until or limits.LAST_DATE
        for day in map(date.fromordinal, range(start.toordinal(), last.toordinal() + 1)):
            if WEEKDAY_NAMES[day.weekday()] in self.weekdays and day not in skipped:
                return day
        return None


class Trip(Input):
    """What offers and requests have in common."""

    origin: Place
    destination: Place
    departure: Time | None = Field(None, description="When this person leaves their own origin.")
    attributes: Attributes = Field(default_factory=dict, description="Facts about this person.")
    requires: Requires = Field(default_factory=dict, description="Values accepted of the other.")
    data: Data | None = Field(None, description="The platform's own object, handed back untouched.")


class Offer(Trip):
    """A driver's trip with room for riders."""

    id: Id
    via: list[Place] = Field(default_factory=list, max_length=limits.MAX_VIA)
    flex_s: Duration = Field(0, description="How much earlier or later the driver may leave.")
    repeat: Repeat | None = None
    seats: Seats = Field(3, description="The car's room for riders, booked or not.")
    max_detour_s: Duration | None = Field(None, description="The budget for all riders together.")
    cost_per_hour: Annotated[Number, Field(ge=0, le=limits.MAX_COST_PER_HOUR)] | None = None

    @field_validator("repeat")
    @classmethod
    def _starts_from_departure(cls, repeat: Repeat | None, info: ValidationInfo) -> Repeat | None:
        if repeat is None or "departure" not in info.data:
            return repeat
        departure = info.data["departure"]
        if departure is None:
            raise ValueError("needs a departure, which gives the first day and the time of day")
        first = departure.astimezone(ZoneInfo(repeat.timezone)).date()
        if repeat.until is not None and repeat.until < first:
            raise ValueError(f"until ({repeat.until}) is before the departure ({first})")
        if repeat.next_day(first) is None:
            raise ValueError(f"has no day to run on between the departure ({first}) and until")
        return repeat


class Request(Trip):
    """A rider's trip. It needs an id only to be stored as a standing request."""

    id: Id | None = None
    flex_s: Duration = Field(900, description="How much earlier or later the rider may leave.")
    seats: Seats = Field(1, description="How many seats are wanted.")
    max_delay_s: Duration | None = Field(
        None, description="How much longer other stops may make the ride. Default: half the ride."
    )
    epsilon: Annotated[Number, Field(ge=0)] | None = Field(
        0.5, description="An offer fits if detour ≤ epsilon × ride. Null is no bound."
    )
    limit: Count | None = Field(10, description="How many matches to give at most.")
    rank: Literal["detour", "pareto"] = "detour"
    allow_partial: bool = Field(False, strict=True, description="Answer even if a shard is down.")

    @field_validator("epsilon", mode="before")
    @classmethod
    def _infinity_is_no_bound(cls, epsilon: object) -> object:
        return None if epsilon == math.inf else epsilon


Shape = TypeVar("Shape", bound=BaseModel)


def parse(shape: type[Shape], value: Any) -> Shape:
    """Read decoded JSON as `shape`, or raise an error that names the first field at fault."""
    try:
        return shape.model_validate(value)
    except ValidationError as error:
        raise explain(error) from None


def explain(error: ValidationError) -> InvalidInputError:
    """One line for a failed validation. An unknown field goes first: it explains a missing one."""
    faults = error.errors(include_url=False)
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    cause = {
        "extra_forbidden": "unknown field",
        "missing": "is required",
        "model_type": "must be an object",
    }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    if fault["loc"][-1:] == ("lat",) and fault["type"].endswith("_than_equal"):
        cause += "; are latitude and longitude swapped?" * (abs(fault["input"]) <= 180)
    field = ".".join(str(part)[: limits.MAX_TEXT_LENGTH] for part in fault["loc"])
    return InvalidInputError(cause.replace("Input should", "must"), field=field or None)
