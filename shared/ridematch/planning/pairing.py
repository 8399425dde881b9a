"""One offer against one request: the best insertion, as a booking or as a quote."""

from datetime import date

from ridematch.fitting.fits import Fit, match_fields
from ridematch.fitting.insertion import find_nearest_fit, new_workspace
from ridematch.jit import IntArray
from ridematch.models import Place, Request
from ridematch.packed.clock import clock_changes, day_date, zone_of
from ridematch.packed.drafts import empty_route, places_of, routes_of
from ridematch.packed.layout import NONE, PackedTrip
from ridematch.packed.packer import Packer
from ridematch.planning.reasons import reasons_for
from ridematch.records import BookingRecord, OfferRecord
from ridematch.results import Match, Quote, Route
from ridematch.roads.road_map import RoadMap
from ridematch.structs import copy_of, read


class Pairing:
    """The cheapest insertion that fits, or else that with the fewest faults.

    `packed` is the record as `packer` packs it, if the caller has that at hand.
    """

    def __init__(
        self,
        packer: Packer,
        record: OfferRecord,
        request: Request,
        now: int,
        packed: IntArray | None = None,
    ) -> None:
        self._record, self._request = record, request
        self._roads: RoadMap = packer.roads
        rider = packer.request(request)
        offer = packer.offer(record) if packed is None else packed
        work = new_workspace(self._roads.hierarchy)
        network = self._roads.hierarchy, self._roads.roads, clock_changes.rows
        self._reached = find_nearest_fit(*network, work, offer, rider, now)
        self._fit, head = copy_of(Fit, work.fit), read(PackedTrip, rider)
        self._ride = head.span
        self.reasons = reasons_for(self._fit, record.offer, request, head)

    @property
    def causes(self) -> str:
        """The reasons in one line."""
        return "; ".join(reason.message for reason in self.reasons)

    def booking(self, booking_id: str) -> BookingRecord:
        """The booking that makes this insertion."""
        match = self._match()
        return BookingRecord(
            id=booking_id,
            request=self._request,
            day=self._day(),
            pickup=self._fit.pickup_leg + 1,
            dropoff=self._fit.dropoff_leg + 2,
            ride_s=self._ride / 10,
            detour_s=match.detour_s,
            price=match.price,
        )

    def quote(self) -> Quote:
        """The figures and routes of this insertion."""
        request, fit, places = self._request, self._fit, places_of(self._record)
        planned = routes_of(self._record).get(self._day()) or empty_route(self._record.offer)
        stops = [places[stop.place] for stop in planned]
        present, changed = self._route(stops), None
        if self._reached:
            stops.insert(fit.dropoff_leg + 1, request.destination)
            stops.insert(fit.pickup_leg + 1, request.origin)
            changed = self._route(stops)
        return Quote(
            offer_id=self._record.id,
            fits=not self.reasons,
            reasons=self.reasons,
            ride_s=self._ride / 10,
            ride_m=self._route([request.origin, request.destination]).distance_m,
            detour_s=max(fit.detour, 0) / 10 if changed else None,
            detour_m=round(changed.distance_m - present.distance_m, 1) if changed else None,
            match=None if self.reasons else self._match(),
            route=present,
            route_with_rider=changed,
        )

    def _day(self) -> date | None:
        day = self._fit.trip_day
        return day_date(day) if self._reached and day != NONE else None

    def _route(self, stops: list[Place]) -> Route:
        return self._roads.route(stops[0], stops[-1], stops[1:-1])

    def _match(self) -> Match:
        offer, wish = self._record.offer, self._request.departure
        fields = match_fields(self._fit, self._ride, zone_of(offer), wish, offer.cost_per_hour)
        return Match(offer_id=offer.id, data=offer.data, **fields)
