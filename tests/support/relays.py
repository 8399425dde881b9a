"""A rider who must change cars, in the bodies that a platform sends."""

from datetime import UTC, datetime, timedelta

from benchmarks.chaos.callers import body
from benchmarks.chaos.relays import place_to_change, relay
from ridematch import Request
from ridematch.store.redis.keys import slot_of
from tests.support.callers import random_trips

# On two shards, each has one of these.
RIDES = ["there", "onward"]
assert {slot_of(name) % 2 for name in RIDES} == {0, 1}


class Relay:
    """`rider` sets off tomorrow, and only the two `offers` together can take them."""

    def __init__(self, roads):
        trips = (Request(**trip) for trip in random_trips(roads, 10, seed=11))
        self._roads = roads
        self._request = max(trips, key=lambda r: roads.route(r.origin, r.destination).duration_s)
        self._place = place_to_change(roads, self._request)
        self.departure = datetime.now(UTC).replace(microsecond=0) + timedelta(1)
        self.rider = body(self._request) | {"departure": self.departure.isoformat()}

    def offers(self, ids=RIDES, departure=None, **fields):
        both = relay(self._roads, self._request, self._place, departure or self.departure, ids)
        return [body(offer) | fields for offer in both]

    def chosen(self, rides=RIDES, **fields):
        """The body that books it."""
        return {"request": self.rider | fields, "rides": rides}
