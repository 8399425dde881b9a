"""Declares what a plan gives back. These shapes may gain fields in later versions."""

from typing import Literal

from pydantic import BaseModel, Field

from ridematch.model.records import OfferRecord
from ridematch.model.results import OfferDetail, ReasonCode


class PlanReason(BaseModel):
    """Why a rider has no seat: `taken`, `no_offer`, or what keeps one offer from fitting."""

    code: ReasonCode | Literal["taken", "no_offer"]
    message: str
    offer_id: str | None = Field(None, description="The offer that came nearest.")


class Plan(BaseModel):
    """Seats for many riders. Each booking has the id of its request."""

    offers: list[OfferDetail] = Field(description="Those that drive, with riders or without.")
    unserved: dict[str, list[PlanReason]] = Field(description="By the ids of the requests.")
    detour_s: float = Field(description="Of all bookings.")
    optimal: bool = Field(description="True only if it was proved that no plan is better.")
    rounds: int = Field(description="With these and the same seed, the same plan comes again.")
    records: list[OfferRecord] = Field(
        exclude=True, repr=False, description="The offers as `Matcher.load` takes them."
    )
