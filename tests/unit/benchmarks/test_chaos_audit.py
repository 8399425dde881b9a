"""The audit of `make chaos` can fail: it finds each kind of damage."""

from datetime import datetime, timedelta

from benchmarks.chaos import audit
from benchmarks.chaos.ledger import Ledger
from ridematch import BookingEvent, Offer
from ridematch.model.records import OfferRecord
from ridematch_matcher import Matcher
from tests.support import oracle


def test_the_audit_finds_what_is_lost_stale_undead_or_oversold():
    def offer(name, seats=1):
        place = {"lat": 0, "lon": 0}
        return Offer(id=name, origin=place, destination=place, seats=seats)

    ledger = Ledger(
        offers={"lost": offer("lost"), "stale": offer("stale", seats=2)},
        bookings={("lost", "a"), ("lost", "b")},
    )
    stored = audit.Stored([OfferRecord(offer=offer(name)) for name in ("stale", "undead")], [])
    audit.check_writes(stored, ledger)
    audit.check_seats(ledger)
    assert ledger.findings == [
        "offer lost was acknowledged, and is lost",
        "offer stale is not its last version",
        "offer undead is stored, though it was removed or refused",
        "booking ('lost', 'a') was acknowledged, and is lost",
        "booking ('lost', 'b') was acknowledged, and is lost",
        "lost has 1 seats, and 2 were sold",
    ]


def test_the_audit_finds_events_that_are_lost_or_doubled_and_moves_without_one(street):
    events, start = [], datetime.fromisoformat("2027-03-01T08:00Z")
    matcher = Matcher(street.roads, on_event=events.append)
    matcher.add(street.offer("af", departure=start, flex_s=900))
    for name, minutes in (("first", 0), ("second", 20)):
        matcher.book(
            "car", name, street.request("af", departure=start + timedelta(minutes=minutes))
        )
    stored = audit.Stored([oracle.stored(matcher, "car")], [])

    def findings(events):
        ledger = Ledger(lives={("car", "first"): ["made"], ("car", "second"): ["made"]})
        audit.check_events(events, stored, ledger)
        return [finding.partition(") ")[2] for finding in ledger.findings]

    first, second, moved = events
    assert findings(events) == []
    assert findings([first, second]) == ["moved without an event"]
    assert findings([first, moved]) == ["has the events None, and not ['made']"]
    assert findings([*events, second]) == ["has the events ['made', 'made'], and not ['made']"]


def test_the_audit_finds_journeys_that_are_lost_left_behind_or_stored_by_halves():
    def made(journey_id, offer_id):
        ids = {"offer_id": offer_id, "booking_id": journey_id, "journey_id": journey_id}
        return BookingEvent(type="made", reason="booking", booking=None, **ids)

    ledger = Ledger(journeys={name: ["a", "b"] for name in ("half", "lost", "whole")})
    linked = {"half": ["offers:a"], "undead": ["broken"], "whole": ["offers:a", "offers:b"]}
    audit.check_journeys(linked, [made("half", "a"), *(made("whole", o) for o in "ab")], ledger)
    assert ledger.findings == [
        "journey half is not its last version",
        "journey lost was acknowledged, and is lost",
        "journey undead is stored, though it was removed or refused",
        "journey half had a ride made by itself",
    ]
