"""Whatever is done to a matcher, it answers as trying everything would."""

from collections import Counter

import pytest

from ridematch import ConflictError, InvalidInputError
from ridematch_matcher import Matcher
from tests.matching.oracle import PlainMatcher, row_of, tenths
from tests.matching.random_trips import RandomTrips, crowded_places


class Game:
    """Makes each move on a matcher and on the oracle, and compares them."""

    def __init__(self, roads, seed, *, rich, places=18, ids=40):
        self.matcher, self.oracle = Matcher(roads), PlainMatcher(roads)
        places = crowded_places(roads, places, seed)
        typical = sorted(self.oracle.time(places[0], place) for place in places)[len(places) // 4]
        self.trips = RandomTrips(places, seed, rich=rich, spread_s=min(typical / 5, 7200) + 60)
        self.rng, self.rich = self.trips.rng, rich
        self.ids = [f"{self.rng.choice(['', 'é', '車'])}{n}" for n in range(ids)]
        self.standing, self.seen = {}, Counter()

    def play(self, moves, **weights):
        for name in self.rng.choices(list(weights), list(weights.values()), k=moves):
            getattr(self, name)()
            assert len(self.matcher) == len(self.oracle.cars)

    def add(self):
        offer = self.trips.offer(self.rng.choice(self.ids))
        if not self.oracle.accepts(offer):
            with pytest.raises(InvalidInputError, match="no road leads"):
                self.matcher.add(offer)
        elif offer.id not in self.oracle.cars or not self.oracle.cars[offer.id].riders:
            self.matcher.add(offer)
            self.oracle.add(offer)

    def remove(self):
        offer_id = self.rng.choice(self.ids)
        assert self.matcher.remove(offer_id) == bool(self.oracle.cars.pop(offer_id, None))

    def match(self):
        request, now = self.trips.request(), self._now()
        if not self.oracle.accepts(request):
            with pytest.raises(InvalidInputError, match="destination"):
                self.matcher.match(request)
            return
        result = self.matcher.match(request, now)
        assert tenths(result.ride_s) == self.oracle.time(request.origin, request.destination)
        assert list(map(row_of, result.matches)) == self.oracle.match(request, now)
        self.seen["matches"] += len(result.matches)
        self.seen["shared"] += sum(
            bool(self.oracle.cars[m.offer_id].riders) for m in result.matches
        )

    def detours(self):
        request = self._usable_request()
        found = dict(zip(*self.matcher.detours(request), strict=True))
        assert found.keys() == self.oracle.cars.keys()
        for offer_id, car in self.oracle.cars.items():
            assert car.offer.repeat or found[offer_id] == self.oracle.cheapest(car, request) / 10

    def book(self):
        request = self._usable_request(departure=self.trips.time())
        fitting = [row["offer_id"] for row in self.oracle.match(request)]
        if not (offers := fitting if self.rng.random() < 0.8 else list(self.oracle.cars)):
            return
        offer_id, booking_id = self.rng.choice(offers), f"b{self.seen['tries']}"
        self.seen["tries"] += 1
        quote = self.matcher.quote(offer_id, request)
        fit = self.oracle.book(offer_id, booking_id, request)
        assert quote.fits == (fit is not None) == (not quote.reasons)
        if fit is None:
            with pytest.raises(ConflictError, match="does not fit"):
                self.matcher.book(offer_id, booking_id, request)
            return
        booking = self.matcher.book(offer_id, booking_id, request)
        assert row_of(quote.match) == self.oracle.row(offer_id, fit, request)
        assert tenths(quote.route_with_rider.duration_s - quote.route.duration_s) == fit.detour
        assert tenths(booking.pickup_at) == fit.leave + fit.pickup_after
        stops = self.matcher.get(offer_id, fit.day).stops
        assert [(stop.place, stop.booking_id) for stop in stops] == fit.route
        self.seen["bookings"] += 1

    def cancel(self):
        booked = [(key, name) for key, car in self.oracle.cars.items() for name in car.riders]
        if booked:
            ids = self.rng.choice(booked)
            self.oracle.cancel(*ids)
            assert self.matcher.cancel(*ids).status == "cancelled"

    def stand(self):
        request_id = self.rng.choice(self.ids)
        if self.rng.random() < 0.2:
            assert self.matcher.remove_request(request_id) == (request_id in self.standing)
            self.standing.pop(request_id, None)
        else:
            self.standing[request_id] = self._usable_request(id=request_id)
            self.matcher.add_request(self.standing[request_id])

    def match_offer(self):
        if not self.oracle.cars:
            return
        offer_id, car = self.rng.choice(list(self.oracle.cars.items()))
        limit, now = self.rng.choice([1, 3, None]), self._now()
        rows = [
            (key, self.oracle.row(offer_id, fit, request))
            for key, request in self.standing.items()
            if (fit := self.oracle.fit(car, request, now))
        ]
        rows.sort(key=lambda pair: (pair[1]["detour"], pair[0]))
        matches = self.matcher.match_offer(offer_id, limit, now).matches
        assert [(match.request_id, row_of(match)) for match in matches] == rows[:limit]
        self.seen["riders"] += len(matches)

    def _now(self):
        return self.trips.time() if self.rich and self.rng.random() < 0.2 else None

    def _usable_request(self, **fixed):
        while not self.oracle.accepts(request := self.trips.request(**fixed)):
            pass
        return request


PLAIN = {"add": 10, "remove": 3, "match": 6, "detours": 1, "stand": 3, "match_offer": 2}
RICH = PLAIN | {"remove": 1, "book": 10, "cancel": 2}


@pytest.mark.parametrize("seed", range(8))
def test_plain_trips_in_towns_with_restrictions_one_ways_and_islands(town, seed):
    game = Game(town(seed), seed, rich=False)
    game.play(500, **PLAIN)
    assert min(game.seen["matches"], game.seen["riders"]) > 20


@pytest.mark.parametrize("seed", range(8))
def test_times_seats_traits_and_bookings_in_such_towns(town, seed):
    game = Game(town(seed), seed, rich=True, ids=25)
    game.play(500, **RICH)
    assert min(game.seen[kind] for kind in ("matches", "bookings", "shared", "riders")) > 3


@pytest.mark.parametrize("seed", range(2))
def test_everything_at_once_between_towns(region, seed):
    game = Game(region, seed, rich=True, ids=25)
    game.play(500, **RICH)
    assert min(game.seen[kind] for kind in ("matches", "bookings", "shared", "riders")) > 3


@pytest.mark.parametrize("name", ["moscow", "singapore", "fiji", "portland"])
def test_everything_at_once_on_real_roads(real_map, name):
    game = Game(real_map(name), 1, rich=True, ids=25)
    game.play(300, **RICH)
    assert game.seen["matches"] > 3


def test_more_candidates_and_ties_than_one_round_of_checks_takes(region):
    game = Game(region, 3, rich=False, places=12, ids=9000)
    game.play(9000, add=1)
    game.play(4000, add=150, remove=150, match=1)
    assert len(game.matcher) > 4000
    assert game.seen["matches"] > 1000
