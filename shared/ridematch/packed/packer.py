"""Packing trips on a map, and saying why one cannot be packed."""

import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ridematch.errors import InvalidInputError
from ridematch.jit import IntArray, LongArray
from ridematch.models import Request
from ridematch.packed import layout
from ridematch.packed.completion import (
    FAULT,
    FAULT_PLACE,
    OFF_MAP,
    OUTCOME_SIZE,
    SAME_PLACE,
    pack_drafts,
)
from ridematch.packed.drafts import draft_offer, draft_request, places_of
from ridematch.records import OfferRecord, RequestRecord
from ridematch.roads.labels import Search, new_search
from ridematch.roads.road_map import RoadMap

# A first guess at the words that labels add to a draft. It is doubled while it falls short.
_LABEL_WORDS, _SPARE_WORDS = 256, 2048
_SAMPLE_PLACES = 64


class Packed(NamedTuple):
    """Packed trips, and a row of `packing`'s outcome columns for each."""

    words: IntArray
    outcomes: LongArray

    def faulty_rows(self) -> list[int]:
        """Which of the trips could not be packed."""
        return [row for row, fault in enumerate(self.outcomes[:, FAULT].tolist()) if fault]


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
        outcomes = np.empty((len(drafts), OUTCOME_SIZE), np.int64)
        size = len(joined) + _LABEL_WORDS * len(drafts) + _SPARE_WORDS
        with self._lock:
            search = self._idle.pop() if self._idle else new_search(roads.hierarchy)
        while True:
            words = np.empty(size, np.int32)
            try:
                used = pack_drafts(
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

    def sample_trip(self) -> Request | None:
        """Some request that has a route, unless the map makes that very rare."""
        places = self.roads.random_places(_SAMPLE_PLACES, 0)
        trips = [Request(origin=start, destination=end) for start, end in pairwise(places)]
        faults = self.pack([draft_request(trip) for trip in trips]).outcomes[:, FAULT]
        return next((trip for trip, fault in zip(trips, faults, strict=True) if not fault), None)

    def _only(self, draft: bytes, trip: OfferRecord | Request) -> IntArray:
        words, outcomes = self.pack([draft])
        if outcomes[0, FAULT]:
            raise self.explain(trip, outcomes[0])
        return words

    def explain(
        self, trip: OfferRecord | RequestRecord | Request, outcome: LongArray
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
        field = fields[outcome[FAULT_PLACE]]
        if outcome[FAULT] == OFF_MAP:
            try:
                self.roads.snap(places[outcome[FAULT_PLACE]], field)
            except InvalidInputError as error:
                return error
        if outcome[FAULT] == SAME_PLACE:
            cause = "snaps to the same point of the road as the origin"
            return InvalidInputError(cause, code="same_place", field=field)
        cause = "no road leads here from the place before it"
        return InvalidInputError(cause, code="no_route", field=field)


def snapped_place(trip: IntArray, place: int) -> dict[str, float]:
    """Where one of a packed trip's places met the road, as the fields of a `Place`."""
    at = trip.item(layout.PLACES) + place * layout.PLACE_SIZE
    return {
        "lat": trip.item(at + layout.LAT) / layout.DEGREE,
        "lon": trip.item(at + layout.LON) / layout.DEGREE,
    }


def id_at(words: memoryview, start: int) -> str:
    """The id of the trip at `start`."""
    tail = words[start + words[start + layout.ID] :].cast("B")
    return str(tail[: words[start + layout.ID_BYTES]], "utf-8")


def record_at(words: memoryview, start: int) -> bytes:
    """The encoded record of the trip at `start`."""
    tail, skipped = words[start + words[start + layout.ID] :], words[start + layout.ID_BYTES]
    return bytes(tail.cast("B")[skipped : skipped + words[start + layout.RECORD_BYTES]])
