"""A town with footways, and a plain Dijkstra over its drawing to check walks against."""

import heapq
import math
import random
from collections import defaultdict
from itertools import pairwise

from ridematch import Place
from tests.support.drawing import METRES_PER_DEGREE, Drawing, random_town

TENTHS_PER_METRE = 8


def town_with_footways(seed: int, size: int = 7) -> Drawing:
    """A random town with winding paths and steps across its blocks, some on bridges or private."""
    chance, town = random.Random(seed), random_town(seed, size)
    kinds = [{"highway": "footway"}, {"highway": "steps"}, {"highway": "path", "oneway": "yes"}]
    kinds += [{"highway": "footway", "bridge": "yes"}, {"highway": "footway", "access": "private"}]
    for number in range(3 * size):
        x, y = chance.randrange(size - 1), chance.randrange(size - 1)
        bends = [f"path {number} {bend}" for bend in range(chance.randrange(1, 4))]
        for name in bends:
            town.node(name, 150 * (x + chance.random()), 150 * (y + chance.random()))
        ends = chance.choice(([f"{x + 1},{y + 1}"], [f"{x},{y}"], []))
        town.way([f"{x},{y}", *bends, *ends], chance.choice(kinds))
    return town


def place_of(walkways, point) -> Place:
    lat, lon = walkways.points[point, :2] / 1e7
    return Place(lat=lat, lon=lon)


def metres(one: Place, other: Place) -> float:
    return math.hypot(*_offset(one, other))


def _offset(origin, place):
    east = ((place.lon - origin.lon + 180) % 360 - 180) * math.cos(math.radians(origin.lat))
    return east * METRES_PER_DEGREE, (place.lat - origin.lat) * METRES_PER_DEGREE


def project(place: Place, start: Place, end: Place) -> tuple[float, float]:
    """How far a place is from a segment, and how far along it the nearest point lies."""
    (x, y), (to_x, to_y) = _offset(place, start), _offset(place, end)
    length = math.hypot(to_x - x, to_y - y)
    share = min(max(-(x * (to_x - x) + y * (to_y - y)) / length**2, 0), 1)
    return math.hypot(x + share * (to_x - x), y + share * (to_y - y)), share * length


class Walker:
    """Walks from one door. It knows only the tags that `town_with_footways` uses."""

    def __init__(self, town: Drawing, door: Place) -> None:
        self._town = town
        self._segments, level = [], []
        for names, tags in town.ways:
            if tags.get("access") != "private":
                self._segments += pairwise(names)
                level += pairwise(names) if "bridge" not in tags else ()
        self._first = min(level, key=lambda ends: self._project(door, ends)[0])
        self._step, self._along = self._project(door, self._first)

        neighbours = defaultdict(list)
        for start, end in self._segments:
            neighbours[start].append(end)
            neighbours[end].append(start)
        start, end = self._first
        queue = [(self._along, start), (metres(town[start], town[end]) - self._along, end)]
        heapq.heapify(queue)
        self._reached = {}
        while queue:
            walked, node = heapq.heappop(queue)
            if node not in self._reached and town.nodes[node][1].get("access") != "private":
                self._reached[node] = walked
                for other in neighbours[node]:
                    heapq.heappush(queue, (walked + metres(town[node], town[other]), other))

    def tenths_to(self, place: Place) -> float:
        """The walk to a place that lies on a way."""
        walks = [math.inf]
        for ends in self._segments:
            aside, along = self._project(place, ends)
            if aside < 0.05:
                walks += (
                    self._reached.get(end, math.inf) + metres(self._town[end], place)
                    for end in ends
                )
                walks += [abs(along - self._along)] * (ends == self._first)
        return (self._step + min(walks)) * TENTHS_PER_METRE

    def _project(self, place, ends):
        return project(place, self._town[ends[0]], self._town[ends[1]])
