"""Packing trips on a map, and saying why one cannot be packed."""

import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ridematch.errors import InvalidInputError
from ridematch.jit import IntArray
from ridematch.models import Request
from ridematch.packed.completion import OFF_MAP, SAME_PLACE, Outcome, complete_drafts
from ridematch.packed.drafts import draft_offer, draft_request, places_of
from ridematch.records import OfferRecord, RequestRecord
from ridematch.roads.labels import Search, new_search
from ridematch.roads.road_map import RoadMap
from ridematch.structs import Rows, copy_of, empty_rows

# A first guess at the words that labels add to a draft. It is doubled while it falls short.
_LABEL_WORDS, _SPARE_WORDS = 256, 2048
_SAMPLE_PLACES = 64


class Packed(NamedTuple):
    """Packed trips, and the outcome of each."""

    words: IntArray
    outcomes: Rows[Outcome]

    def outcome(self, row: int) -> Outcome:
        """What became of one of the trips."""
        return copy_of(Outcome, self.outcomes, row)

    def faulty_rows(self) -> list[int]:
        """Which of the trips could not be packed."""
        return [row for row, fault in enumerate(self.outcomes["fault"].tolist()) if fault]


class Packer:
    """Packs trips on one map. Any number of threads may use it at once."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        self._idle: list[Search] = []
        self._lock = threading.Lock()

    @property
    def memory_bytes(self) -> int:
        """The scratch memory that searches have touched."""
        return sum(search.time.nbytes for search in self._idle)

    def pack(self, drafts: Sequence[bytes]) -> Packed:
        """Pack drafts. The outcomes tell which of them failed."""
        roads = self.roads
        joined = np.frombuffer(b"".join(drafts), np.int32)
        outcomes = empty_rows(Outcome, len(drafts))
        size = len(joined) + _LABEL_WORDS * len(drafts) + _SPARE_WORDS
        with self._lock:
            search = self._idle.pop() if self._idle else new_search(roads.hierarchy)
        while True:
            words = np.empty(size, np.int32)
            try:
                used = complete_drafts(
                    roads.hierarchy,
                    roads.roads,
                    roads.grid,
                    float(roads.snap_radius_m),
                    search,
                    joined,
                    words,
                    outcomes,
                )
            except BufferError:
                size *= 2
            else:
                self._idle.append(search)
                return Packed(words[:used], outcomes)

    def records(self, records: Sequence[OfferRecord | RequestRecord]) -> Packed:
        """Pack records, each of which then carries its encoded self."""
        return self.pack(
            [
                draft_offer(record, record.encode())
                if isinstance(record, OfferRecord)
                else draft_request(record.request, record.encode())
                for record in records
            ]
        )

    def offer(self, record: OfferRecord) -> IntArray:
        """Pack one offer, or raise why it cannot be."""
        return self._only(draft_offer(record), record)

    def request(self, request: Request) -> IntArray:
        """Pack one request, or raise why it cannot be."""
        return self._only(draft_request(request), request)

    def if_on_map(self, record: OfferRecord | RequestRecord) -> IntArray | None:
        """Pack one record, unless this map cannot place it."""
        try:
            if isinstance(record, OfferRecord):
                return self.offer(record)
            return self.request(record.request)
        except InvalidInputError:
            return None

    def sample_trip(self) -> Request | None:
        """Some request that has a route, unless the map makes that very rare."""
        places = self.roads.random_places(_SAMPLE_PLACES, 0)
        trips = [Request(origin=start, destination=end) for start, end in pairwise(places)]
        faults = self.pack([draft_request(trip) for trip in trips]).outcomes["fault"]
        return next((trip for trip, fault in zip(trips, faults, strict=True) if not fault), None)

    def _only(self, draft: bytes, trip: OfferRecord | Request) -> IntArray:
        packed = self.pack([draft])
        if packed.faulty_rows():
            raise self.explain(trip, packed.outcome(0))
        return packed.words

    def explain(
        self, trip: OfferRecord | RequestRecord | Request, outcome: Outcome
    ) -> InvalidInputError:
        """The error for a trip whose outcome has a fault."""
        trip = trip.request if isinstance(trip, RequestRecord) else trip
        fields, places = ["origin", "destination"], []
        if isinstance(trip, Request):
            places = [trip.origin, trip.destination]
        else:
            places = places_of(trip)
            fields += [f"via.{index}" for index in range(len(trip.offer.via))]
            for booking in trip.bookings:
                fields += f"bookings.{booking.id}.origin", f"bookings.{booking.id}.destination"
        field = fields[outcome.fault_place]
        if outcome.fault == OFF_MAP:
            try:
                self.roads.snap(places[outcome.fault_place], field)
            except InvalidInputError as error:
                return error
        if outcome.fault == SAME_PLACE:
            cause = "snaps to the same point of the road as the origin"
            return InvalidInputError(cause, code="same_place", field=field)
        cause = "no road leads here from the place before it"
        return InvalidInputError(cause, code="no_route", field=field)
