"""One side's library, in a process of its own. It uses only what every release offers.

Each line of its input is a JSON array: a method of `Contender`, and its arguments.
"""

import gc
import json
import sys
import time
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

import psutil

from ridematch import ConflictError, InvalidInputError, Offer, Request, RoadMap
from ridematch_matcher import Matcher


def _private_bytes() -> int:
    gc.collect()
    memory = psutil.Process().memory_info()
    return memory.rss - getattr(memory, "shared", 0)


class Contender:
    def load(self, storage: str, file: str) -> int:
        """Start again with a file's offers. Gives the growth of the resident set."""
        self._roads, self._file, self._matcher = RoadMap.open(storage), file, None
        Matcher(self._roads).warm_up()
        before = _private_bytes()
        self._matcher = Matcher(self._roads)
        self._matcher.add_many(self._offers(None))
        return _private_bytes() - before

    def book(self, file: str) -> int:
        """Each line has an offer's id, and trips to try until one is booked."""
        booked = 0
        with Path(file).open() as lines:
            for offer_id, tries in map(json.loads, lines):
                for lat, lon, to_lat, to_lon in tries:
                    ends = {"lat": lat, "lon": lon}, {"lat": to_lat, "lon": to_lon}
                    with suppress(ConflictError, InvalidInputError):
                        request = Request(origin=ends[0], destination=ends[1])
                        self._matcher.book(offer_id, "b", request)
                        booked += 1
                        break
        return booked

    def ask(self, requests: list[dict], now: str | None) -> list[list[str]]:
        """Take the requests of the next rounds. Gives each one's offers with their detours."""
        self._requests = [Request(**request) for request in requests]
        self._now = now and datetime.fromisoformat(now)
        results = self._matcher.match_many(self._requests, self._now)
        return [[f"{m.offer_id} {m.detour_s}" for m in result.matches] for result in results]

    def match(self) -> list[float]:
        times = []
        for request in self._requests:
            began = time.perf_counter()
            self._matcher.match(request, self._now)
            times.append(time.perf_counter() - began)
        return times

    def match_many(self) -> float:
        began = time.perf_counter()
        self._matcher.match_many(self._requests, self._now)
        return (time.perf_counter() - began) / len(self._requests)

    def add_many(self, count: int) -> float:
        offers, matcher = list(self._offers(count)), Matcher(self._roads)
        began = time.perf_counter()
        matcher.add_many(offers)
        return (time.perf_counter() - began) / count

    def add_and_remove(self, count: int) -> float:
        offers = [offer.model_copy(update={"id": "extra"}) for offer in self._offers(count)]
        began = time.perf_counter()
        for offer in offers:
            self._matcher.add(offer)
            self._matcher.remove(offer.id)
        return (time.perf_counter() - began) / count

    def _offers(self, count: int | None):
        with Path(self._file).open() as lines:
            yield from map(Offer.model_validate_json, islice(lines, count))


if __name__ == "__main__":
    contender = Contender()
    for name, *arguments in map(json.loads, sys.stdin):
        print(json.dumps(getattr(contender, name)(*arguments)), flush=True)
