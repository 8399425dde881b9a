"""The same problem as VROOM takes it: our own driving times, in our unit of tenths of a second.

Each offer is a vehicle whose driving is bounded, and each request a shipment of equal priority.
VROOM lets a car wait at will and a ride take any time, so the instances must allow both.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import vroom

from ridematch import Offer, Request, RoadMap

_HIGHEST_EXPLORATION, _DAY = 5, 864_000


class Solved(NamedTuple):
    seated: int
    detour_s: float
    seconds: float


def solve(
    roads: RoadMap, offers: Sequence[Offer], requests: Sequence[Request], threads: int
) -> Solved:
    """Solve a problem with VROOM. Its time leaves out the making of the table of driving times."""
    trips = [*offers, *requests]
    places = [place for trip in trips for place in (trip.origin, trip.destination)]
    times = np.rint(10 * roads.table(places, places)).astype(np.uint32)
    first = min((trip.departure.timestamp() for trip in trips if trip.departure), default=0)

    def window(trip: Offer | Request, stays_open: bool = False) -> vroom.TimeWindow:
        if trip.departure is None:
            return vroom.TimeWindow()
        at, flex = _DAY + round(10 * (trip.departure.timestamp() - first)), round(10 * trip.flex_s)
        return vroom.TimeWindow(at - flex, 3 * _DAY if stays_open else at + flex)

    problem, direct = vroom.Input(), times.diagonal(1)[::2].tolist()
    problem.set_durations_matrix("car", times)
    for number, offer in enumerate(offers):
        longest = direct[number] + round(10 * offer.max_detour_s)
        car = vroom.Vehicle(
            number,
            start=2 * number,
            end=2 * number + 1,
            capacity=[offer.seats],
            time_window=window(offer, stays_open=True),
            max_travel_time=longest,
        )
        problem.add_vehicle(car)
    for number, request in enumerate(requests, len(offers)):
        pickup = vroom.ShipmentStep(number, 2 * number, time_windows=[window(request)])
        dropoff = vroom.ShipmentStep(number, 2 * number + 1)
        problem.add_shipment(pickup, dropoff, vroom.Amount([request.seats]))
    started = time.perf_counter()
    solution = problem.solve(_HIGHEST_EXPLORATION, nb_threads=threads)
    seconds, used = time.perf_counter() - started, set(solution.routes["vehicle_id"])
    added = solution.summary.duration - sum(direct[number] for number in used)
    return Solved(len(requests) - solution.summary.unassigned // 2, added / 10, seconds)
