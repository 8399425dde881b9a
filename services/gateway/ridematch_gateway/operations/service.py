"""The service layer, which routes and jobs call. This is also where its parts are wired up."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from datetime import UTC, date, datetime

from ridematch.booking.planner import Planner
from ridematch.maps.names.found import FoundPlaces
from ridematch.maps.road_map import RoadMap
from ridematch.maps.watching import MapWatch
from ridematch.model.inputs import Request
from ridematch.model.limits import MAX_LIMIT
from ridematch.model.results import Booking, OfferDetail, Quote, Result
from ridematch.packed.reading import ride_of
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.records.receipts import ReceiptStore
from ridematch.store.records.streams import Streams
from ridematch.store.records.trip_store import TripStore
from ridematch.store.redis.clients import AsyncStore
from ridematch.store.redis.keys import OFFERS, REQUESTS, Kind, Stored
from ridematch_gateway.operations.batches import Batches
from ridematch_gateway.operations.changes import found
from ridematch_gateway.operations.health import Health
from ridematch_gateway.operations.journeys import Journeys
from ridematch_gateway.operations.parsing import OfferSearch, RiderSearch
from ridematch_gateway.operations.responses import ClusterStatus
from ridematch_gateway.operations.revisions import Revisions
from ridematch_gateway.operations.users import Users
from ridematch_gateway.operations.writes import Writes
from ridematch_gateway.shards.journey_search import JourneySearch
from ridematch_gateway.shards.membership import Membership
from ridematch_gateway.shards.scatter import Scatter
from ridematch_gateway.shards.searches import Searches


class Service:
    """Reads and matches are here. `writes`, `batches`, `journeys` and `users` change trips."""

    def __init__(self, settings: GatewaySettings, redis: AsyncStore, maps: MapWatch) -> None:
        self.settings = settings
        self.trips = TripStore(
            redis, settings.max_changes, settings.max_events, settings.redis_min_replicas
        )
        self.receipts = ReceiptStore(redis, settings.redis_min_replicas)
        self.streams = Streams(redis)
        self.membership = Membership(redis, maps)
        self.scatter = Scatter(settings, redis, self.membership)
        self.searches = Searches(
            settings, self.scatter, self.membership, self.trips, self._unmatched
        )
        self.health = Health(settings, redis, self.membership, self.scatter, self.trips)
        self.revisions = Revisions(self.trips, settings.timeout_s)
        self.writes = Writes(self.revisions, lambda: self.planner)
        self.batches = Batches(self.revisions, lambda: self.planner)
        self.users = Users(self.trips, self.streams, self.revisions, lambda: self.planner)
        self.journeys = Journeys(self.trips, self.revisions, lambda: self.planner)
        self.journey_search = JourneySearch(
            self.searches, self.trips, lambda: self.planner, settings.timeout_s
        )
        self._maps = maps
        self._planned = maps.latest, Planner(maps.latest)

    @property
    def roads(self) -> RoadMap:
        """The newest sound map."""
        return self._maps.latest

    @property
    def planner(self) -> Planner:
        """The planner on that map."""
        if (roads := self.roads) is not self._planned[0]:
            self._planned = roads, Planner(roads)
        return self._planned[1]

    async def match_offer(self, offer_id: str, search: RiderSearch) -> bytes:
        """The standing requests that fit a stored offer, in JSON."""
        record = await self.record(OFFERS, offer_id)
        return await self.searches.riders(record, search.limit, allow_partial=search.allow_partial)

    async def match_request(self, request_id: str, search: OfferSearch) -> bytes:
        """The offers that fit a standing request, in JSON."""
        request = (await self.record(REQUESTS, request_id)).request
        limit = search.limit or min(request.limit or MAX_LIMIT, MAX_LIMIT)
        partial = search.allow_partial or request.allow_partial
        return await self.searches.match(
            request.model_copy(update={"limit": limit, "allow_partial": partial})
        )

    async def quote(self, offer_id: str, request: Request) -> Quote:
        """Whether one offer fits, with both routes, and each reason if it does not."""
        record = await self.record(OFFERS, offer_id)
        return await asyncio.to_thread(self.planner.quote, record, request, datetime.now(UTC))

    async def find_places(self, query: str, limit: int) -> FoundPlaces:
        """The places of the map that fit some words, the best first."""
        return FoundPlaces(places=await asyncio.to_thread(self.roads.find_places, query, limit))

    async def offer(self, offer_id: str, day: date | None = None) -> OfferDetail:
        """An offer with its stops and bookings."""
        record = await self.record(OFFERS, offer_id)
        return await asyncio.to_thread(self.planner.describe, record, day, datetime.now(UTC))

    async def booking(self, offer_id: str, booking_id: str) -> Booking:
        """A booking with its present times."""
        record = await self.record(OFFERS, offer_id)
        return await asyncio.to_thread(self.planner.booking, record, booking_id)

    async def record(self, kind: Kind[Stored], record_id: str) -> Stored:
        """One stored record, which must be there."""
        [encoded] = await self.trips.read(kind, [record_id])
        return await asyncio.to_thread(found, kind, record_id, encoded)

    async def records(self, kind: Kind[Stored], ids: Sequence[str]) -> AsyncGenerator[Stored, None]:
        """Those of the ids' records that are stored, in order. Only a few are held at a time."""
        async for page in self.trips.read_pages(kind, ids):
            for record in await asyncio.to_thread(
                list, map(kind.record.decode, filter(None, page))
            ):
                yield record

    async def page(
        self, kind: Kind[Stored], limit: int, cursor: str | None = None
    ) -> tuple[list[Stored], str | None]:
        """Some records, and the cursor of the next page."""
        encoded, following = await self.trips.page(kind, limit, cursor)
        return await asyncio.to_thread(list, map(kind.record.decode, encoded)), following

    async def check_ready(self) -> None:
        """Raise unless a match would work."""
        await self.health.check_ready()

    async def status(self) -> ClusterStatus:
        """The shards, their workers and their queues."""
        return await self.health.status(self.roads.version)

    def _unmatched(self, request: Request) -> Result:
        roads = self.roads
        packed = self.planner.packer.request(request)  # It refuses what a shard would have refused.
        return Result(
            ride_s=ride_of(roads.traffic, request, packed) / 10,
            origin=roads.snap(request.origin),
            destination=roads.snap(request.destination),
            matches=[],
        )
