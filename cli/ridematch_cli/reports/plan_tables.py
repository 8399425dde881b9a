"""Writes a plan as CSV, and sums it up for the terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TextIO

from ridematch_cli.console import counted
from ridematch_cli.reports.csv_writer import CsvWriter
from ridematch_cli.reports.match_table import MEETING_COLUMNS, meeting_cells

if TYPE_CHECKING:
    from ridematch_matcher import Plan, PlanReason

SEAT_COLUMNS = ("request_id", "offer_id", "pickup_at", "dropoff_at", "detour_s")
UNSERVED_COLUMNS = ("request_id", "code", "offer_id", "message")


def write_seats(output: TextIO, plan: "Plan", request_ids: Iterable[str]) -> None:
    """Write a row for each booking, in the order of the ids. Meeting points add columns."""
    bookings = {booking.id: booking for offer in plan.offers for booking in offer.bookings}
    further = MEETING_COLUMNS if any(booking.pickup for booking in bookings.values()) else ()
    writer = CsvWriter(output, (*SEAT_COLUMNS, *further))
    for seat in filter(None, map(bookings.get, request_ids)):
        cells = seat.id, seat.offer_id, seat.pickup_at, seat.dropoff_at, seat.detour_s
        writer.write((*cells, *(meeting_cells(seat) or [None] * len(further))))


def write_unserved(output: TextIO, plan: "Plan") -> None:
    """Write a row for each reason why a rider has no seat."""
    writer = CsvWriter(output, UNSERVED_COLUMNS)
    for request_id, reasons in plan.unserved.items():
        for reason in reasons:
            writer.write((request_id, reason.code, reason.offer_id, reason.message))


def why(reasons: list["PlanReason"]) -> str:
    """Join one rider's reasons into a line."""
    text = "; ".join(reason.message for reason in reasons)
    return text if reasons[0].offer_id is None else f"nearest offer {reasons[0].offer_id}: {text}"


def summary(plan: "Plan", cars: int | None) -> Iterator[str]:
    """Sum a plan up in a few lines. If it chose the drivers, `cars` is how many had one."""
    seated = sum(len(offer.bookings) for offer in plan.offers)
    used = counted(sum(bool(offer.bookings) for offer in plan.offers), "car")
    added = f"with {counted(round(plan.detour_s / 60), 'minute')} of detours"
    if cars is None:
        riders = counted(seated + len(plan.unserved), "rider")
        yield f"Seated {seated:,} of {riders} in {used}, {added}."
    else:
        yield f"Seated {counted(seated, 'rider')} in {used}, {added}."
        yield f"{cars - len(plan.offers):,} of {counted(cars, 'car')} can stay at home."
    if codes := Counter(reasons[0].code for reasons in plan.unserved.values()):
        counts = ", ".join(f"{code} {count:,}" for code, count in codes.most_common())
        yield f"No seat for {counted(len(plan.unserved), 'rider')}: {counts}."
    if plan.optimal:
        yield "This plan is optimal: all others were ruled out."
    else:
        yield f"A better plan may exist. This one comes again with --rounds {plan.rounds}."
