"""Workloads that could make a search far slower, each measured against the ordinary one."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from benchmarks.speed.report import Figure, ms
from benchmarks.speed.targets import REQUESTS
from benchmarks.timing import interleaved, seconds
from benchmarks.workloads import Workloads, offers, requests
from ridematch import ConflictError, InvalidInputError, Offer, Request, RoadMap
from ridematch_matcher import Matcher

_FIRST_DAY = datetime(2027, 5, 1, tzinfo=UTC)
_DAYS = 30
# One offer in this many has the attribute that is asked for.
_RARITY = 10_000
RARE, RARE_OR_UNHEARD = {"company": ["rare"]}, {"company": ["rare", "unheard of"]}


def hard_cases(roads: RoadMap, workloads: Workloads, size: int) -> Iterator[list[str]]:
    """Yield a row for each case: its mean, its 99th percentile, and its mean ÷ the ordinary one."""
    trips, riders = workloads.perturbed(size, seed=1), workloads.perturbed(REQUESTS, seed=2)
    ordinary, asked = _loaded(roads, offers(trips)), requests(riders)
    row = partial(_row, partial(_match_all, ordinary, asked))
    yield row("Perturbed trips, as above", ordinary, asked)
    yield row("The same with no ε", ordinary, requests(riders, epsilon=None))
    yield row("The same, best 100", ordinary, requests(riders, limit=100))
    for what, draw in (
        ("Scattered trips", workloads.scattered),
        ("Town to town, with thousands of ties", workloads.unperturbed),
        ("Uniform random trips", workloads.random),
    ):
        yield row(what, _loaded(roads, offers(draw(size, 1))), requests(draw(REQUESTS, 2)))

    staff = _loaded(roads, map(with_company, enumerate(offers(trips))))
    what = f"A requirement that one offer in {_RARITY:,} meets"
    yield row(what, staff, requests(riders, requires=RARE))
    yield row("The same with no ε", staff, requests(riders, requires=RARE, epsilon=None))
    either = requests(riders, requires=RARE_OR_UNHEARD, epsilon=None)
    yield row("The same with a second accepted value", staff, either)
    del staff

    booked = _loaded(roads, offers(trips))
    share = _book_every_fifth(booked, trips) / size
    yield row(f"{share:.0%} of the offers with a booking", booked, asked)


def dense_city(roads: RoadMap, size: int) -> list[str]:
    """The row of random trips within a real city, where nearly every offer is near."""
    workloads = Workloads(roads)
    matcher = _loaded(roads, offers(workloads.random(size, seed=1)))
    return _row(None, "Random trips in a city", matcher, requests(workloads.random(REQUESTS, 2)))


class Month:
    """Offers that leave at random times over 30 days, and riders on the day in their middle."""

    def __init__(self, workloads: Workloads, size: int) -> None:
        chance = np.random.default_rng(6)
        self._trips, self._days = workloads.perturbed(size, seed=1), chance.uniform(0, _DAYS, size)
        self._riders = workloads.perturbed(REQUESTS, seed=2)[:, None]
        self._leaving_days = (_DAYS // 2 + chance.uniform(0, 1, REQUESTS)).tolist()

    def offers(self, *, of_one_day: bool = False) -> Iterator[Offer]:
        for row, day in enumerate(self._days.tolist()):
            if day // 1 == _DAYS // 2 or not of_one_day:
                departure = _FIRST_DAY + timedelta(day)
                yield from offers(self._trips[row : row + 1], row, departure=departure, flex_s=900)

    def requests(self, epsilon: float | None) -> list[Request]:
        return [
            requests(trip, departure=_FIRST_DAY + timedelta(day), epsilon=epsilon)[0]
            for trip, day in zip(self._riders, self._leaving_days, strict=True)
        ]


def over_thirty_days(roads: RoadMap, workloads: Workloads, size: int) -> Iterator[Figure]:
    """Timed requests among a month's offers, against the same among those of their day alone."""
    timed = Month(workloads, size)
    month, day = _loaded(roads, timed.offers()), _loaded(roads, timed.offers(of_one_day=True))
    for epsilon, target in (0.5, 1.5), (None, None):
        asked = timed.requests(epsilon)
        times = interleaved({"month": month.match, "day": day.match}, asked, rounds=9)
        what = f"Among {_DAYS} days' offers ÷ among that day's, ε = {epsilon or '∞'}"
        detail = f"{ms(times['month'])} ÷ {ms(times['day'])}"
        yield Figure(what, times["month"] / times["day"], detail, at_most=target)


def _loaded(roads: RoadMap, stream: Iterable[Offer]) -> Matcher:
    matcher = Matcher(roads)
    matcher.add_many(stream)
    return matcher


def _match_all(matcher: Matcher, asked: Sequence[Request]) -> list[float]:
    return [seconds(partial(matcher.match, request)) for request in asked]


def _row(
    ordinary: Callable[[], list[float]] | None, what: str, matcher: Matcher, asked: list[Request]
) -> list[str]:
    rounds, usual = [], []
    for _ in range(3):
        rounds.append(_match_all(matcher, asked))
        usual += [statistics.mean(ordinary())] if ordinary else []
    times = np.median(rounds, axis=0)
    ratio = f"{times.mean() / statistics.median(usual):.1f}" if usual else ""
    return [what, ms(times.mean()), ms(np.percentile(times, 99)), ratio]


def with_company(numbered: tuple[int, Offer]) -> Offer:
    number, offer = numbered
    company = f"firm {number % 100}" if number % _RARITY else "rare"
    return offer.model_copy(update={"attributes": {"company": company, "smoking": number % 3 == 0}})


def nearby_riders(trips: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """For every fifth offer, some trips that start and end a few kilometres from it."""
    chance = np.random.default_rng(7)
    for number in range(0, len(trips), 5):
        yield f"o{number}", trips[number] + chance.normal(0, 0.03, (20, 4))


def _book_every_fifth(matcher: Matcher, trips: np.ndarray) -> int:
    booked = 0
    for offer_id, tries in nearby_riders(trips):
        for trip in tries[:, None]:
            with suppress(ConflictError, InvalidInputError):
                matcher.book(offer_id, "b", *requests(trip))
                booked += 1
                break
    return booked
