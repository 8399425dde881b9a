"""The operations on an offer as a whole."""

from datetime import date

from ridematch.booking.planner import PackedAlone, refuse_if_over
from ridematch.booking.reporting import expected_times, reported_trip
from ridematch.booking.retiming import with_report
from ridematch.booking.showing import describe
from ridematch.model.fields import Day, Id
from ridematch.model.inputs import Offer, Position, Request
from ridematch.model.records import OfferRecord
from ridematch.model.results import OfferDetail, Quote, RemovedOffer
from ridematch.operations.transaction import Transaction
from ridematch.packed.timetables import with_timetables
from ridematch.runtime.jit import IntArray


def store_offer(
    tx: Transaction, offer: Offer, from_day: date | None = None, alone: PackedAlone | None = None
) -> tuple[OfferRecord, IntArray]:
    """Store an offer with the bookings of the one that it replaces, and give it packed."""
    previous = tx.find(OfferRecord, offer.id)
    record, packed = tx.planner.replace(offer, previous, tx.now, from_day, alone)
    tx.put(record, "edit")
    return record, packed


def add_offer(tx: Transaction, offer: Offer, from_day: Day | None = None) -> OfferDetail:
    """Store an offer. Replacing one keeps its bookings, or is a conflict if it would break one.

    With `from_day`, a repeating offer's earlier trips stay as they were.
    """
    record, packed = store_offer(tx, offer, from_day)
    refuse_if_over(record, tx.now)
    return describe(record, tx.planner.calendar(record, packed), None, tx.horizon)


def get_offer(tx: Transaction, id: Id, day: Day | None = None) -> OfferDetail:
    """An offer with its bookings and its stops: if it repeats, on `day` or on its next trip."""
    return tx.planner.describe(tx.get(OfferRecord, id), day, tx.now)


def remove_offer(tx: Transaction, id: Id) -> RemovedOffer:
    """Remove an offer, and list the bookings that this cancels."""
    events = tx.events(tx.remove(OfferRecord, id, "removal"))
    cancelled = [event.booking for event in events if event.booking and event.type == "cancelled"]
    return RemovedOffer(id=id, cancelled_bookings=cancelled)


def quote(tx: Transaction, offer_id: Id, request: Request) -> Quote:
    """Try one request on one offer: both routes and, if it does not fit, each reason."""
    return tx.planner.quote(tx.get(OfferRecord, offer_id), request, tx.now)


def report_position(tx: Transaction, offer_id: Id, position: Position) -> OfferDetail:
    """Say where the car is and how many stops it has made. Its later times follow from that."""
    planner, now = tx.planner, tx.horizon
    record, packed = planner.without_past(tx.get(OfferRecord, offer_id), tx.now, for_report=True)
    calendar = planner.calendar(record, planner.packer.offer(record) if packed is None else packed)
    trip = reported_trip(record, calendar, position, now)
    expected = expected_times(trip, calendar, position, now)
    trip = with_report(planner.kernels, trip, expected, position, now)
    record = with_timetables(record, {trip.day: trip})
    packed = planner.packer.offer(record)
    tx.put(planner.with_expiry(record, packed), "position")
    return describe(record, planner.calendar(record, packed), trip.day, now)
