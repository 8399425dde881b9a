"""The trips that a matcher holds, and how records get in and out."""

import threading
from collections import deque
from collections.abc import Iterable, Sequence

from ridematch.errors import NotFoundError, RidematchError
from ridematch.models import Offer
from ridematch.packed.packer import Packed
from ridematch.packed.reading import record_at
from ridematch.planning.planner import Planner
from ridematch.records import OfferRecord, RequestRecord
from ridematch_matcher.index.memory import set_aside
from ridematch_matcher.index.trip_index import TripIndex
from ridematch_matcher.parallel import in_chunks

Record = OfferRecord | RequestRecord

# Trips to a kernel call: enough to outweigh the call, few enough to share out a short batch.
_CHUNK = 256


class Shard:
    """The offers and the standing requests. Whoever reads an index holds `lock` meanwhile."""

    def __init__(self, planner: Planner, threads: int) -> None:
        self._planner, self.packer, self.threads = planner, planner.packer, threads
        roads = planner.packer.roads
        self.offers, self.requests = TripIndex(roads), TripIndex(roads)
        self.lock = threading.RLock()

    def record(self, offer_id: str) -> OfferRecord:
        """A stored offer with its bookings."""
        with self.lock:
            if not (start := self.offers.find(offer_id)):
                raise NotFoundError(f"there is no offer {offer_id!r}")
            return OfferRecord.decode(self.offers.record(start))

    def put(self, record: Record) -> None:
        """Store a record as it is, in the place of any of its id."""
        packed = self._pack_one(record)
        with self.lock:
            self._index_of(record).add(packed)

    def add(self, offer: Offer) -> None:
        """Store an offer, with the bookings of the one that it replaces."""
        packed = self._pack_one(OfferRecord(offer=offer))
        with self.lock:
            if self.offers.booked(packed):
                self.put(self._planner.admit(offer, self.record(offer.id)))
            else:
                self.offers.add(packed)

    def add_many(self, offers: Iterable[Offer]) -> None:
        """Like `add` for each, but nothing is stored unless all can be."""
        batches = deque(in_chunks(self._pack_offers, enumerate(offers), _CHUNK, self.threads))
        with self.lock:
            if len(self.offers):
                taken_over = [self._take_over(b, _CHUNK * n) for n, b in enumerate(batches)]
                batches.extend(self.packer.records(records) for records in taken_over if records)
            self.offers.check_room(batches)
            while batches:
                self.offers.add(batches.popleft())

    def load(self, records: Iterable[Record]) -> list[tuple[Record, RidematchError]]:
        """Store records as they are. One that is off the map takes its id's older one with it."""
        newest = {(type(record), record.id): record for record in records}.values()
        failed: list[tuple[Record, RidematchError]] = []
        for kind in OfferRecord, RequestRecord:
            alike = (record for record in newest if isinstance(record, kind))
            for chunk, packed in in_chunks(self._pack_records, alike, _CHUNK, self.threads):
                with self.lock:
                    index = self._index_of(chunk[0])
                    index.add(packed)
                    for row in packed.faulty_rows():
                        index.remove(chunk[row].id)
                        error = self.packer.explain(chunk[row], packed.outcome(row))
                        failed.append((chunk[row], error))
        return failed

    def _index_of(self, record: Record) -> TripIndex:
        return self.offers if isinstance(record, OfferRecord) else self.requests

    def _pack_one(self, record: Record) -> Packed:
        packed = self.packer.records([record])
        if packed.faulty_rows():
            raise self.packer.explain(record, packed.outcome(0))
        return packed

    def _pack_records(self, records: Sequence[Record]) -> tuple[Sequence[Record], Packed]:
        return records, self.packer.records(records)

    def _pack_offers(self, numbered: Sequence[tuple[int, Offer]]) -> Packed:
        records = [OfferRecord(offer=offer) for _, offer in numbered]
        packed = self.packer.records(records)
        for row in packed.faulty_rows():
            raise self.packer.explain(records[row], packed.outcome(row)).within(numbered[row][0])
        return Packed(set_aside(packed.words), packed.outcomes)

    def _take_over(self, batch: Packed, first: int) -> list[OfferRecord]:
        """Records with the old bookings, for the offers of a batch that replace booked ones."""
        records = []
        for row, start in self.offers.booked(batch).items():
            new = OfferRecord.decode(record_at(batch.words.data, batch.outcome(row).start))
            old = OfferRecord.decode(self.offers.record(start))
            try:
                records.append(self._planner.admit(new.offer, old))
            except RidematchError as error:
                raise error.within(first + row) from None
        return records
