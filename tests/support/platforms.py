"""A carpool platform: it calls a cluster, and knows from a matcher of its own what is right."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import httpx
import msgpack
import redis
import rq

from benchmarks.chaos.callers import body
from benchmarks.chaos.faults import wait_for
from ridematch import Offer, Request, Result, RoadMap
from ridematch_cli.local import RunningCluster
from ridematch_matcher import Matcher

OFFERS = 60


class Platform:
    """Starts from an empty Redis, and stores `OFFERS` offers."""

    def __init__(self, cluster: RunningCluster, roads: RoadMap) -> None:
        self.cluster = cluster
        self.matcher = Matcher(roads)
        self.offers: list[Offer] = []
        self.http = httpx.Client(base_url=cluster.url, timeout=60, trust_env=False)
        self.redis = redis.Redis.from_url(cluster.redis_url, socket_timeout=60)
        self.queue = rq.Queue("ridematch", connection=self.redis, serializer=msgpack)
        self._places = roads.random_places(1_000, 1)
        self._numbers = count()
        origin, destination = self._places[:2]
        self.rider = Request(origin=origin, destination=destination, epsilon=None, limit=1_000)

    def __enter__(self) -> "Platform":
        self.redis.flushall()
        self.wait_until_right()
        self.cluster.wait_until_ready()
        self.store(self.new_offers(OFFERS))
        self.wait_until_right()
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()
        self.redis.close()

    def new_offers(self, how_many: int) -> list[Offer]:
        """Offers with ids that no other has."""
        numbers = [next(self._numbers) for _ in range(how_many)]
        places = self._places
        return [
            Offer(id=f"o{n}", origin=places[n % 500], destination=places[500 + n % 499])
            for n in numbers
        ]

    def store(self, offers: list[Offer]) -> None:
        """One call, which must succeed."""
        self.http.post("/v1/offers", json=[*map(body, offers)]).raise_for_status()
        self.matcher.add_many(offers)
        self.offers += offers

    def ask(self, **fields: object) -> httpx.Response:
        """Ask for every offer that can reach the rider."""
        return self.http.post("/v1/matches", json=body(self.rider) | fields)

    def answer(self, **fields: object) -> Result:
        """One call, which must succeed."""
        return Result.model_validate_json(self.ask(**fields).raise_for_status().content)

    def right_answer(self) -> Result:
        return self.matcher.match(self.rider)

    def wait_until_right(self) -> None:
        """The cluster may refuse for a while, but the first answer that it gives is right."""

        def has_answered() -> bool:
            response = self.ask()
            if response.status_code == 503:
                return False
            assert Result.model_validate_json(response.content) == self.right_answer()
            return True

        wait_for("an answer", has_answered)

    def write_and_match(self) -> None:
        """Store an offer, and see it in the very next answer."""
        self.store(self.new_offers(1))
        assert self.answer() == self.right_answer()


@contextmanager
def repeating(turn: Callable[[], None]) -> Iterator[None]:
    """Take turns in a thread from before the block until after it. None of them may fail."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(0.03):
            turn()
        turn()

    turn()
    with ThreadPoolExecutor(1) as pool:
        turns = pool.submit(repeat)
        try:
            yield
        finally:
            ended.set()
        turns.result()
