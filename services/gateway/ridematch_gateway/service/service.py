"""The service layer, which routes and jobs call. This is also where its parts are wired up."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, date, datetime

from redis.asyncio import Redis

from ridematch.errors import RidematchError
from ridematch.limits import MAX_LIMIT
from ridematch.models import Offer, Request
from ridematch.packed.reading import ride_of
from ridematch.planning.planner import Planner
from ridematch.records import OfferRecord, RequestRecord
from ridematch.results import Booking, OfferDetail, Quote, Result, RiderResult
from ridematch.roads.names.found import FoundPlaces
from ridematch.roads.road_map import RoadMap
from ridematch.roads.watching import MapWatch
from ridematch.settings import GatewaySettings
from ridematch.store import keys
from ridematch.store.keys import OFFERS, REQUESTS, Kind, Stored
from ridematch.store.streams import Streams
from ridematch.store.trips import TripStore
from ridematch_gateway.service.batches import Batches
from ridematch_gateway.service.journey_search import JourneySearch
from ridematch_gateway.service.journeys import Journeys
from ridematch_gateway.service.parsing import OfferSearch
from ridematch_gateway.service.responses import ClusterStatus
from ridematch_gateway.service.revisions import Revisions
from ridematch_gateway.service.users import Users
from ridematch_gateway.service.writes import Writes, found
from ridematch_gateway.shards.membership import Membership, unserved
from ridematch_gateway.shards.scatter import Scatter
from ridematch_gateway.shards.searches import Searches

_LENGTHS = """
for i, key in ipairs(ARGV) do ARGV[i] = redis.call('LLEN', key) end
return ARGV
"""


class Service:
    """Reads and matches are here. `writes`, `batches`, `journeys` and `users` change trips."""

    def __init__(self, settings: GatewaySettings, redis: Redis, maps: MapWatch) -> None:
        self.settings = settings
        self.trips = TripStore(redis, settings.max_changes, settings.max_events)
        self.streams = Streams(redis)
        self.membership = Membership(redis)
        self.scatter = Scatter(settings, redis, self.membership)
        self.searches = Searches(self.scatter, self.membership, settings.max_queue, self._unmatched)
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
        self._lengths = redis.register_script(_LENGTHS)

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

    async def match_many(self, requests: Sequence[Request]) -> list[Result | RidematchError]:
        """For each request its result, or what is wrong with it."""
        outcomes = await self.searches.match_many(requests)
        return [Result.model_validate_json(o) if isinstance(o, bytes) else o for o in outcomes]

    async def match_offer(
        self, offer: Offer | str, limit: int, *, allow_partial: bool = False
    ) -> RiderResult:
        """The standing requests that fit a stored offer, or one that is only supposed."""
        if isinstance(offer, str):
            record = await self.record(OFFERS, offer)
        else:
            record = await asyncio.to_thread(self.planner.admit, offer, None, datetime.now(UTC))
        [outcome] = await self.searches.riders([record.encode()], limit, partial=allow_partial)
        if isinstance(outcome, RidematchError):
            raise outcome
        return outcome or RiderResult(offer_id=record.id, complete=False, matches=[])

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
        return found(kind, record_id, encoded)

    async def offer_records(self, ids: Sequence[str]) -> list[OfferRecord | None]:
        """The record of each offer that is stored."""
        return await self._records(OFFERS, ids)

    async def request_records(self, ids: Sequence[str]) -> list[RequestRecord | None]:
        """The record of each standing request that is stored."""
        return await self._records(REQUESTS, ids)

    async def page(
        self, kind: Kind[Stored], limit: int, cursor: str | None = None
    ) -> tuple[list[Stored], str | None]:
        """Some records, and the cursor of the next page."""
        encoded, following = await self.trips.page(kind, limit, cursor)
        return await asyncio.to_thread(list, map(kind.record.decode, encoded)), following

    async def check_ready(self) -> None:
        """Raise unless Redis answers and every shard is served."""
        await self.membership.refresh()
        if not self.membership.coverage.complete:
            raise unserved(self.membership.coverage)

    async def status(self) -> ClusterStatus:
        """The shards, their workers and their queues."""
        await self.membership.refresh()
        workers, coverage = self.membership.workers, self.membership.coverage
        version, shards = coverage.map or "", coverage.shards
        queues = [keys.job_queue(version, shards, shard) for shard in range(shards)]
        queues += (keys.RQ_QUEUE + name for name in self.settings.queue_names)
        lengths = await self._lengths(args=queues)
        offers, requests = await self.trips.counts()
        unplaced = {w.shard: w.unplaced for w in workers if w.ready and w.shards == shards}
        return ClusterStatus(
            ready=coverage.complete,
            shards=shards,
            unserved=coverage.unserved,
            map=coverage.map,
            gateway_map=self.roads.version,
            offers=offers,
            requests=requests,
            unplaced=sum(unplaced.values()),
            queued=lengths[:shards],
            queued_jobs=sum(lengths[shards:]),
            workers=workers,
        )

    async def _records(self, kind: Kind[Stored], ids: Sequence[str]) -> list[Stored | None]:
        stored = await self.trips.read(kind, ids)
        return [None if encoded is None else kind.record.decode(encoded) for encoded in stored]

    def _unmatched(self, request: Request) -> Result:
        roads = self.roads
        packed = self.planner.packer.request(request)  # It refuses what a shard would have refused.
        return Result(
            ride_s=ride_of(roads.traffic, request, packed) / 10,
            origin=roads.snap(request.origin),
            destination=roads.snap(request.destination),
            matches=[],
        )
