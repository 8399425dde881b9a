"""What callers send: places, offers and requests. They serve the library, HTTP and jobs."""

import math
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from ridematch.model import limits
from ridematch.model.fields import (
    WEEKDAY_NAMES,
    Attributes,
    Count,
    Data,
    Day,
    Duration,
    Id,
    Latitude,
    Longitude,
    Name,
    Number,
    Requires,
    Seats,
    Tally,
    Time,
    Weekday,
    Zone,
)

_ONE_DAY = timedelta(1)
_Rate = Annotated[Number, Field(ge=0, le=limits.MAX_COST_PER_HOUR)]
_Pricing = Literal["paper", "shared"]


class Input(BaseModel):
    """The base of all inputs. It refuses unknown fields, so that a typing slip never passes."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Place(Input):
    """A point in WGS 84 degrees."""

    lat: Latitude
    lon: Longitude


class MeetingPlace(Input):
    """A place that a rider gets to or from by their own means, such as a station."""

    place: Place
    reach_s: Annotated[Number, Field(ge=0, le=limits.MAX_REACH_S)] = Field(
        0, description="Their own way between it and their door."
    )
    name: Name | None = None


class Repeat(Input):
    """The days on which a trip is made, each at the local time of day of the first."""

    weekdays: Annotated[list[Weekday], Field(min_length=1, max_length=7)]
    timezone: Zone
    until: Day | None = Field(None, description="The last day, inclusive.")
    skip: list[Day] = Field(default_factory=list, max_length=limits.MAX_SKIPPED_DAYS)
    add: list[Day] = Field(
        default_factory=list, max_length=limits.MAX_ADDED_DAYS, description="Further days."
    )

    @field_validator("add")
    @classmethod
    def _is_not_skipped(cls, add: list[date], info: ValidationInfo) -> list[date]:
        if both := set(add).intersection(info.data.get("skip", ())):
            raise ValueError(f"{min(both)} is also in skip")
        return add

    def next_day(self, start: date) -> date | None:
        """The first day from `start` on that is one of the weekdays and is not skipped."""
        day, skipped, last = start, set(self.skip), self.until or limits.LAST_DATE
        while day <= last:
            if WEEKDAY_NAMES[day.weekday()] in self.weekdays and day not in skipped:
                return day
            day += _ONE_DAY
        return None


def _check_start(repeat: Repeat, field: str, start: datetime | None) -> None:
    if start is None:
        raise ValueError("needs a departure, which gives the first day and the time of day")
    first = start.astimezone(ZoneInfo(repeat.timezone)).date()
    if repeat.until is not None and repeat.until < first:
        raise ValueError(f"until ({repeat.until}) is before the {field} ({first})")
    if not repeat.add and repeat.next_day(first) is None:
        raise ValueError(f"has no day to run on between the {field} ({first}) and until")


def _check_duty(offer: dict[str, Any], until: datetime) -> None:
    """Check a taxi's `until` against `offer`, which has the other fields that are valid."""
    if offer.get("destination") is not None:
        raise ValueError("contradicts destination: a taxi has none, so give one of the two")
    if offer.get("via"):
        raise ValueError("contradicts via: a taxi has no route of its own")
    if offer.get("repeat"):
        raise ValueError("contradicts repeat: store each of a taxi's duties as an offer by itself")
    if "departure" not in offer:
        return
    if (departure := offer["departure"]) is None:
        raise ValueError("needs a departure, at which the taxi's duty begins")
    duty_s = until.timestamp() - departure.timestamp()
    if duty_s < 1:
        raise ValueError(f"must be after the departure ({departure.isoformat()})")
    if duty_s > limits.MAX_DUTY_DAYS * _ONE_DAY.total_seconds():
        raise ValueError(f"may be at most {limits.MAX_DUTY_DAYS} days after the departure")


class Trip(Input):
    """What offers and requests have in common."""

    origin: Place
    destination: Place | None
    departure: Time | None = Field(None, description="When this person leaves their own origin.")
    attributes: Attributes = Field(default_factory=dict, description="Facts about this person.")
    requires: Requires = Field(default_factory=dict, description="Values accepted of the other.")
    data: Data | None = Field(None, description="The platform's own object, handed back untouched.")
    user: Id | None = Field(None, description="Who this is. Nobody matches their own trip.")
    exclude_users: list[Id] = Field(
        default_factory=list,
        max_length=limits.MAX_EXCLUDED_USERS,
        description="Never in one car with these, as driver or as fellow rider.",
    )


class Offer(Trip):
    """A driver's trip with room for riders. With `until` it is a shared taxi."""

    destination: Place | None = Field(None, description="Required, unless `until` is given.")
    id: Id
    via: list[Place] = Field(default_factory=list, max_length=limits.MAX_VIA)
    flex_s: Duration = Field(0, description="How much earlier or later the driver may leave.")
    repeat: Repeat | None = None
    seats: Seats = Field(3, description="The car's room for riders, booked or not.")
    max_detour_s: Duration | None = Field(None, description="The budget for all riders together.")
    cost_per_hour: _Rate | None = None
    pricing: _Pricing = Field(
        "paper", description="With `shared`, the riders never pay more than the trip costs."
    )
    stop_s: Duration = Field(0, description="What each pickup and each drop-off takes.")
    max_wait_s: Duration = Field(0, description="How long the driver will wait on the way, in all.")
    closed: bool = Field(False, strict=True, description="Keeps its bookings, and takes no more.")
    until: Time | None = Field(
        None, description="Instead of `destination`: a taxi, on duty from `departure` until then."
    )

    @field_validator("repeat")
    @classmethod
    def _starts_from_departure(cls, repeat: Repeat | None, info: ValidationInfo) -> Repeat | None:
        if repeat is not None and "departure" in info.data:
            _check_start(repeat, "departure", info.data["departure"])
        return repeat

    @field_validator("until")
    @classmethod
    def _ends_a_duty(cls, until: datetime | None, info: ValidationInfo) -> datetime | None:
        if until is not None:
            _check_duty(info.data, until)
        return until

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.destination is None and self.until is None:
            fault = InitErrorDetails(type="missing", loc=("destination",), input=None)
            if "destination" in self.model_fields_set:
                fault["type"], fault["ctx"] = "model_type", {"class_name": "Place"}
            raise ValidationError.from_exception_data("Offer", [fault])
        return self


class Request(Trip):
    """A rider's trip. It needs an id only to be stored as a standing request."""

    destination: Place
    id: Id | None = None
    flex_s: Duration = Field(900, description="How much earlier or later the rider may leave.")
    seats: Seats = Field(1, description="How many seats are wanted.")
    max_delay_s: Duration | None = Field(
        None, description="How much longer other stops may make the ride. Default: half the ride."
    )
    epsilon: Annotated[Number, Field(ge=0)] | None = Field(
        0.5,
        description="An offer fits if detour ≤ epsilon × ride. A taxi may add the ride itself too."
        " Null is no bound.",
    )
    limit: Count | None = Field(10, description="How many matches to give at most.")
    rank: Literal["detour", "pareto", "wait"] = "detour"
    allow_partial: bool = Field(False, strict=True, description="Answer even if a shard is down.")
    arrive_by: Time | None = Field(
        None, description="Instead of `departure`: arrive no later, and at most `flex_s` earlier."
    )
    repeat: Repeat | None = Field(None, description="Each match then lists the `days` that fit.")
    shift_s: Duration | None = Field(
        None, description="How far the pickup may move from the time first told."
    )
    requires_riders: Requires = Field(
        default_factory=dict, description="Values accepted of all who share a part of the ride."
    )
    max_price: Annotated[Number, Field(ge=0)] | None = Field(None, description="Dearer is no fit.")
    hold_s: Annotated[Duration, Field(gt=0)] | None = Field(
        None, description="The booking is only held, and lapses unless confirmed in this time."
    )
    max_walk_s: Annotated[Number, Field(ge=0, le=limits.MAX_WALK_S)] = Field(
        0, description="The longest walk at each end."
    )
    pickups: list[MeetingPlace] = Field(default_factory=list, max_length=limits.MAX_OWN_PLACES)
    dropoffs: list[MeetingPlace] = Field(default_factory=list, max_length=limits.MAX_OWN_PLACES)
    min_change_s: Duration = Field(180, description="The least time between a journey's two cars.")
    max_change_s: Duration = Field(1200, description="The most.", validate_default=True)

    @field_validator("max_change_s")
    @classmethod
    def _leaves_time_to_change(cls, most: float, info: ValidationInfo) -> float:
        if most < (least := info.data.get("min_change_s", 0)):
            raise ValueError(f"{most:g} contradicts min_change_s, which is {least:g}")
        return most

    @field_validator("epsilon", mode="before")
    @classmethod
    def _infinity_is_no_bound(cls, epsilon: object) -> object:
        return None if epsilon == math.inf else epsilon

    @field_validator("arrive_by")
    @classmethod
    def _replaces_departure(cls, time: datetime | None, info: ValidationInfo) -> datetime | None:
        if time is not None and info.data.get("departure") is not None:
            raise ValueError("contradicts departure: give one of the two")
        return time

    @field_validator("repeat")
    @classmethod
    def _starts_from_wish(cls, repeat: Repeat | None, info: ValidationInfo) -> Repeat | None:
        if repeat is not None and {"departure", "arrive_by"} <= info.data.keys():
            field = "arrive_by" if info.data["arrive_by"] else "departure"
            _check_start(repeat, field, info.data[field])
        return repeat


class Person(Request):
    """Somebody whom a plan may seat or, if they have a car, may have drive.

    The fields that only an offer has hold if they drive, and those of a request if they ride.
    """

    id: Id
    seats: Annotated[Tally, Field(le=limits.MAX_SEATS)] = Field(
        0, description="Their car's room for riders. With 0 they can only ride."
    )
    max_detour_s: Duration | None = Field(None, validate_default=True)
    cost_per_hour: _Rate | None = None
    pricing: _Pricing = "paper"
    stop_s: Duration = 0
    max_wait_s: Duration = 0

    @field_validator("max_detour_s")
    @classmethod
    def _tells_when_to_leave(cls, most: float | None, info: ValidationInfo) -> float | None:
        if most is None and info.data.get("seats") and info.data.get("arrive_by"):
            raise ValueError("is required of a driver with arrive_by, to tell when they must leave")
        return most


def requested_time_of(trip: Trip) -> datetime | None:
    """The time that a trip asks for: to leave, or to arrive by."""
    return trip.departure or (trip.arrive_by if isinstance(trip, Request) else None)


def has_meeting_points(request: Request) -> bool:
    """Whether a rider may be met, or get out, away from their doors."""
    return bool(request.max_walk_s or request.pickups or request.dropoffs)


class ChosenRide(BaseModel):
    """A ride of a journey, as a search gave it. Or just its offer's id."""

    model_config = ConfigDict(frozen=True, from_attributes=True)

    offer_id: Id
    dropoff: Place | None = Field(None, description="Of a first ride: where to change.")

    @model_validator(mode="before")
    @classmethod
    def _may_be_an_id(cls, ride: object) -> object:
        return {"offer_id": ride} if isinstance(ride, str) else ride


class ChosenJourney(BaseModel):
    """A journey as a search gave it, with its request. Its figures are passed over."""

    model_config = ConfigDict(frozen=True)

    request: Request
    rides: Annotated[list[ChosenRide], Field(min_length=1, max_length=2)]

    @field_validator("rides")
    @classmethod
    def _changes_cars(cls, rides: list[ChosenRide]) -> list[ChosenRide]:
        if len({ride.offer_id for ride in rides}) < len(rides):
            raise ValueError("the two rides must be of two offers")
        return rides


class Position(Input):
    """A driver's report of where the car is now."""

    place: Place
    stops_done: Tally = Field(
        description="How many of the trip's `stops` lie behind it. The origin always does."
    )
    day: Day | None = Field(
        None, description="Which trip of a repeating offer. Default: that nearest in time."
    )
