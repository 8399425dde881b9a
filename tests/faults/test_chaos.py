"""A short run of `make chaos`, and proof that its audit can fail."""

from benchmarks.chaos import audit
from benchmarks.chaos.ledger import Ledger
from benchmarks.chaos.run import run
from ridematch import Offer
from ridematch.records import OfferRecord


def test_one_round_of_every_fault_loses_nothing_and_answers_nothing_wrongly(tmp_path):
    ledger = run(tmp_path, seed=1, seconds=0)
    assert ledger.findings == []
    assert sum(name.startswith("faults: ") for name in ledger.tally) == 8
    assert {"writes over HTTP", "writes as jobs", "bookings made", "bookings refused"} < {
        *ledger.tally
    }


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
