"""One offer against one request: the best insertion, as a booking or as a quote."""

from datetime import date

from ridematch.fitting import insertion
from ridematch.fitting.fits import match_fields
from ridematch.models import Place, Request
from ridematch.packed import layout
from ridematch.packed.clock import clock_changes, day_date, zone_of
from ridematch.packed.drafts import empty_route, places_of, routes_of
from ridematch.packed.packer import Packer
from ridematch.planning.reasons import reasons_for
from ridematch.records import BookingRecord, OfferRecord
from ridematch.results import Match, Quote, Route
from ridematch.roads.road_map import RoadMap


class Pairing:
    """The cheapest insertion that fits, or else that with the fewest faults."""

    def __init__(self, packer: Packer, record: OfferRecord, request: Request, now: int) -> None:
        self._record, self._request = record, request
        self._roads: RoadMap = packer.roads
        rider, offer = packer.request(request), packer.offer(record)
        work = insertion.new_workspace(self._roads.hierarchy)
        network = self._roads.hierarchy, self._roads.roads, clock_changes.rows
        goal, bound = insertion.NEAREST, layout.NEVER
        self._reached = insertion.find_fit(*network, work, offer, rider, now, goal, bound)
        self._fit: list[int] = work.fit.tolist()
        self._ride: int = rider.item(layout.SPAN)
        self.reasons = reasons_for(self._fit, record.offer, request, rider)

    def booking(self, booking_id: str) -> BookingRecord:
        """The booking that makes this insertion."""
        match = self._match()
        return BookingRecord(
            id=booking_id,
            request=self._request,
            day=self._day(),
            pickup=self._fit[insertion.PICKUP_LEG] + 1,
            dropoff=self._fit[insertion.DROPOFF_LEG] + 2,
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
            stops.insert(fit[insertion.DROPOFF_LEG] + 1, request.destination)
            stops.insert(fit[insertion.PICKUP_LEG] + 1, request.origin)
            changed = self._route(stops)
        return Quote(
            offer_id=self._record.id,
            fits=not self.reasons,
            reasons=self.reasons,
            ride_s=self._ride / 10,
            ride_m=self._route([request.origin, request.destination]).distance_m,
            detour_s=max(fit[insertion.DETOUR], 0) / 10 if changed else None,
            detour_m=round(changed.distance_m - present.distance_m, 1) if changed else None,
            match=None if self.reasons else self._match(),
            route=present,
            route_with_rider=changed,
        )

    def _day(self) -> date | None:
        day = self._fit[insertion.TRIP_DAY]
        return day_date(day) if self._reached and day != layout.NONE else None

    def _route(self, stops: list[Place]) -> Route:
        return self._roads.route(stops[0], stops[-1], stops[1:-1])

    def _match(self) -> Match:
        offer, wish = self._record.offer, self._request.departure
        fields = match_fields(self._fit, self._ride, zone_of(offer), wish, offer.cost_per_hour)
        return Match(offer_id=offer.id, data=offer.data, **fields)
