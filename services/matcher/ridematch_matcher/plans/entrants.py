"""Who takes part in a plan: the offers and requests that can be used, packed."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ridematch.model import limits
from ridematch.model.errors import InvalidInputError, RidematchError, TooLargeError
from ridematch.model.inputs import Offer, Request, wish_of
from ridematch.model.records import OfferRecord
from ridematch.packed.drafts import draft_bare, draft_request, ends_of
from ridematch.packed.layout import PackedRequest
from ridematch.packed.packer import Packed, Packer
from ridematch.runtime.jit import IntArray, LongArray
from ridematch.runtime.structs import joined, picked
from ridematch_matcher.parallel import in_chunks

AnyTrip = TypeVar("AnyTrip", bound=Offer | Request)
# Hears of a trip that cannot be used, and why.
Skip = Callable[[Offer | Request, RidematchError], object]

_CHUNK = 256


class Entrants(NamedTuple):
    """Trips in their order. `owners` has for each offer the rider who may leave it at home."""

    offers: list[Offer]
    requests: list[Request]
    packed_offers: Packed
    packed_requests: Packed
    owners: LongArray


def at_most(trips: Iterable[AnyTrip], name: str) -> list[AnyTrip]:
    """All of them, unless they are too many, which is found without reading them all."""
    listed = [*islice(trips, limits.MAX_PLANNED + 1)]
    if len(listed) > limits.MAX_PLANNED:
        raise TooLargeError(f"a plan takes at most {limits.MAX_PLANNED:,}", field=name)
    return listed


def pack_all(
    packer: Packer, trips: Sequence[Offer | Request], threads: int, *, shuns_repeats: bool = True
) -> Packed:
    """As one. A request with no time `shuns_repeats`, as it could not book such an offer."""

    def draft(trip: Offer | Request) -> bytes:
        if isinstance(trip, Offer):
            return draft_bare(trip)
        details = PackedRequest(shuns_repeats=shuns_repeats and not wish_of(trip))
        request = trip if trip.rank == "detour" else trip.model_copy(update={"rank": "detour"})
        return draft_request(packer.roads, request, b"", ends_of(packer.roads, trip), details)

    parts = [*in_chunks(lambda chunk: packer.pack([*map(draft, chunk)]), trips, _CHUNK, threads)]
    parts, start = parts or [packer.pack([])], 0
    for words, outcomes in parts:
        outcomes["start"] += start
        start += len(words)
    all_words: IntArray = np.concatenate([part.words for part in parts])
    return Packed(all_words, joined([part.outcomes for part in parts]))


def usable(
    packer: Packer, trips: list[AnyTrip], name: str, skip: Skip | None, threads: int
) -> tuple[list[AnyTrip], Packed]:
    """The trips that a plan can take. Any other goes to `skip`, or else is an error."""
    packed, seen = pack_all(packer, trips, threads), dict[str | None, int]()
    faulty, kept = set(packed.faulty_rows()), []
    for row, trip in enumerate(trips):
        if trip.id is None:
            fault = InvalidInputError("is required, as the id of the booking", field="id")
        elif (first := seen.setdefault(trip.id, row)) != row:
            cause = f"{name}.{first} has the same id"
            fault = InvalidInputError(cause, code="duplicate_id", field="id")
        elif isinstance(trip, Request) and trip.repeat:
            cause = "contradicts a plan, which books single days: give each day a request"
            fault = InvalidInputError(cause, field="repeat")
        elif row in faulty:
            given = OfferRecord(offer=trip) if isinstance(trip, Offer) else trip
            fault = packer.explain(given, packed.outcome(row))
        else:
            kept.append(row)
            continue
        if skip is None:
            raise fault.within(row).within(name)
        skip(trip, fault)
    outcomes = picked(packed.outcomes, np.array(kept, np.int64))
    return [trips[row] for row in kept], Packed(packed.words, outcomes)
