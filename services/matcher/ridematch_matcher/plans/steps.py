"""Takes trips through all the steps that make a plan of them."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from ridematch.booking.planner import Planner
from ridematch.maps.road_map import RoadMap
from ridematch.model.fields import Count, Duration, Tally
from ridematch.model.inputs import Input, Offer, Person, Request
from ridematch.model.validation import parse
from ridematch.runtime.usage import usable_threads
from ridematch_matcher.parallel import collector_paused
from ridematch_matcher.plans.candidate_cars import find_candidates
from ridematch_matcher.plans.exact_solver import best_of_all
from ridematch_matcher.plans.explaining import reasons_of
from ridematch_matcher.plans.outcome import Plan
from ridematch_matcher.plans.participants import Participants, Skip, at_most, participants_of_trips
from ridematch_matcher.plans.people import participants_of_people
from ridematch_matcher.plans.plan_records import fill_up, records_of, with_own_requests
from ridematch_matcher.plans.problem import Problem, problem_of
from ridematch_matcher.plans.rounds import Rounds
from ridematch_matcher.plans.seating import Seating

# Hears of the present stage, and how much of how much of it is done.
OnProgress = Callable[[str, int, int | None], object]


class Effort(Input):
    """How long a plan is searched for, with which seed and on how many threads."""

    seconds: Duration
    seed: Tally
    rounds: Tally | None
    threads: Count | None


class _Found(NamedTuple):
    seating: Seating
    is_optimal: bool
    rounds: int


def plan(
    roads: RoadMap,
    offers: Iterable[Offer],
    requests: Iterable[Request],
    seconds: float = 10,
    seed: int = 0,
    *,
    rounds: int | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    skip: Skip | None = None,
) -> Plan:
    """Seat as many riders as can be, and then add the least driving.

    The search takes `seconds`, or else so many `rounds` however long those take. A Ctrl-C ends it
    early. A trip that cannot be used is an error, or with `skip` is handed to that and left out.
    """
    effort = parse(Effort, {"seconds": seconds, "seed": seed, "rounds": rounds, "threads": threads})
    offers, requests = at_most(offers, "offers"), at_most(requests, "requests")
    run = _Run(roads, effort, progress)
    return run.plan(participants_of_trips(run.packer, offers, requests, skip, run.threads))


def plan_people(
    roads: RoadMap,
    people: Iterable[Person],
    seconds: float = 10,
    seed: int = 0,
    *,
    rounds: int | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    skip: Skip | None = None,
) -> Plan:
    """Plan as `plan` does, and choose who drives: seat most of those with no car, driving least."""
    effort = parse(Effort, {"seconds": seconds, "seed": seed, "rounds": rounds, "threads": threads})
    people, run = at_most(people, "people"), _Run(roads, effort, progress)
    return run.plan(participants_of_people(run.packer, people, skip, run.threads))


class _Run:
    def __init__(self, roads: RoadMap, effort: Effort, progress: OnProgress | None) -> None:
        self._planner, self._effort = Planner(roads), effort
        self._progress = progress or (lambda *_: None)
        self.packer, self.threads = self._planner.packer, effort.threads or usable_threads()
        self._progress("Placing the trips on the map (the first run compiles the kernels)", 0, None)

    def plan(self, participants: Participants) -> Plan:
        planner, tell = self._planner, self._progress
        found = find_candidates(
            self.packer, participants, self.threads, lambda *far: tell("Finding who fits", *far)
        )
        problem = problem_of(self.packer, participants, found, self.threads)
        seating, is_optimal, rounds = self._search(participants, problem)
        with collector_paused():
            seated = int(seating.counts.sum())
            records = records_of(
                planner, participants, problem, seating, lambda done: tell("Booking", done, seated)
            )
            tell("Looking at the riders with no seat", 0, None)
            fill_up(planner, participants, records)
            requests = {request.id: request for request in participants.requests}
            records = {row: with_own_requests(record, requests) for row, record in records.items()}
            unserved = dict(reasons_of(planner, participants, problem, records, self.threads))
            tell("Writing the timetables", 0, None)
            detours = (b.detour_s for record in records.values() for b in record.bookings)
            return Plan(
                offers=[*map(planner.describe, records.values())],
                unserved=unserved,
                detour_s=round(math.fsum(detours), 1),
                optimal=is_optimal,
                rounds=rounds,
                records=[*records.values()],
            )

    def _search(self, participants: Participants, problem: Problem) -> _Found:
        effort = self._effort
        self._progress("Seating the riders (the first run compiles the kernels)", 0, None)
        search = Rounds(self.packer.roads, problem, effort.seed, self.threads)
        # Only the likeliest day of a repeating offer is a car, so that proves nothing.
        is_whole = not any(offer.repeat for offer in participants.offers)
        if is_whole and (proved := best_of_all(search.memory, problem.fleet)):
            return _Found(proved, True, 0)
        search.begin()
        with suppress(KeyboardInterrupt):
            if len(problem.pairs.cars.items):
                self._improve(search)
        return _Found(search.best, False, search.done)

    def _improve(self, search: Rounds) -> None:
        rounds, seconds, started = self._effort.rounds, self._effort.seconds, time.monotonic()
        while True:
            done = time.monotonic() - started if rounds is None else search.done
            most = seconds if rounds is None else rounds
            stage = f"Improving a plan that seats {search.best.counts.sum():,}"
            self._progress(stage, int(done), math.ceil(most))
            if done >= most or not search.make_one(most - done if rounds is None else None):
                return
