"""Generates a small invented region, for trying things out with no map at hand."""

import math
import random
from itertools import pairwise
from pathlib import Path

import osmium

from ridematch.routing.sphere import DEGREE, METRES_PER_UNIT

Point = tuple[float, float]

_CENTRE_LAT, _CENTRE_LON = 50.0, 10.0
_BLOCK_KM = 0.28
_COUNTRY_STEP_KM = 0.9
# Each town's centre in km east and north, and how many blocks it reaches from there.
_TOWNS = {
    "west": (-22, 0, 9),
    "east": (22, 1, 10),
    "north-west": (-8, 8, 5),
    "north-east": (8, 9, 6),
    "south-west": (-9, -8, 6),
    "south-east": (7, -8, 5),
    "middle": (0, 0, 4),
    "far north": (-1, 18, 5),
    "far south": (1, -17, 4),
}
_TOWN_NAMES = {
    **{"west": "Westmere", "east": "Eastwick", "middle": "Middlecombe"},
    **{"north-west": "Ashvale", "north-east": "Birchmoor", "far north": "Northolme"},
    **{"south-west": "Cedarby", "south-east": "Dunwater", "far south": "Southfell"},
}
# Every town's streets from west to east. Those that cross them are numbered avenues.
_TREES = (
    *("Acacia", "Alder", "Aspen", "Beech", "Cherry", "Chestnut", "Elm", "Fir", "Hazel", "Holly"),
    *("Market", "Larch", "Laurel", "Linden", "Maple", "Oak", "Pine", "Poplar", "Rowan", "Walnut"),
    "Willow",
)
# The two ends are joined by a northern and a southern road that take about as long, so a driver
# on one can fetch a rider on the other for little.
_COUNTRY_ROADS = (
    ("trunk", ("west", "north-west", "north-east", "east")),
    ("trunk", ("west", "south-west", "south-east", "east")),
    ("secondary", ("north-west", "middle", "south-east")),
    ("secondary", ("south-west", "middle", "north-east")),
    ("primary", ("north-west", "far north", "north-east")),
    ("tertiary", ("south-west", "far south", "south-east")),
    ("motorway", ("west", "far north", "east")),
)


class _Region:
    def __init__(self) -> None:
        self.chance = random.Random(1)
        self.points: list[Point] = []
        self.ways: list[tuple[list[int], dict[str, str]]] = []
        self.point_tags: dict[int, dict[str, str]] = {}
        self.gates: dict[str, list[int]] = {}

    def add_point(self, x: float, y: float, shake_km: float) -> int:
        self.points.append((x + self.chance.gauss(0, shake_km), y + self.chance.gauss(0, shake_km)))
        return len(self.points) - 1

    def add_town(self, name: str, x: float, y: float, reach: int) -> None:
        """Add a round grid of streets. Two main streets cross it, and end in its gates."""
        span = range(-reach, reach + 1)
        corners = {
            (i, j): self.add_point(x + i * _BLOCK_KM, y + j * _BLOCK_KM, 0.03)
            for i in span
            for j in span
            if math.hypot(i, j) <= reach + 0.5
        }
        for line in span:
            tags = {"highway": "tertiary" if line % 4 == 0 else "residential"}
            if line == 0:
                tags = {"highway": "primary"}
            elif abs(line) <= 2:
                tags["oneway"] = "yes" if line % 2 else "-1"
            names = f"{_TREES[len(_TREES) // 2 + line]} Street", _avenue(reach + line + 1)
            lines = [(line, j) for j in span], [(i, line) for i in span]
            for cells, street in zip(lines, names, strict=True):
                nodes = [corners[cell] for cell in cells if cell in corners]
                self.ways.append((nodes, tags | {"name": street}))
        self.point_tags[corners[0, 0]] = {"place": "town", "name": _TOWN_NAMES[name]}
        self.gates[name] = [corners[end] for r in (-reach, reach) for end in ((r, 0), (0, r))]

    def add_country_road(self, highway: str, start: str, end: str) -> None:
        """Add a gentle curve between the nearest gates of two towns."""
        pairs = [(a, b) for a in self.gates[start] for b in self.gates[end]]
        first, last = min(pairs, key=lambda pair: math.dist(*(self.points[n] for n in pair)))
        (x, y), (to_x, to_y) = self.points[first], self.points[last]
        steps = math.ceil(math.dist((x, y), (to_x, to_y)) / _COUNTRY_STEP_KM)
        bulge = 0.2 if highway == "motorway" else self.chance.uniform(-0.06, 0.06)
        nodes = [first]
        for share in (step / steps for step in range(1, steps)):
            aside = bulge * math.sin(math.pi * share)
            east, north = to_x - x, to_y - y
            bent = x + share * east - aside * north, y + share * north + aside * east
            nodes.append(self.add_point(*bent, 0.04))
        kind = "Motorway" if highway == "motorway" else "Road"
        name = f"{_TOWN_NAMES[start]}-{_TOWN_NAMES[end]} {kind}"
        self.ways.append(([*nodes, last], {"highway": highway, "oneway": "no", "name": name}))


def _avenue(number: int) -> str:
    ending = "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending} Avenue"


def generate_region(path: str | Path) -> None:
    """Write nine towns and the roads between them, always the same, as an OSM file."""
    region = _Region()
    for name, town in _TOWNS.items():
        region.add_town(name, *town)
    for highway, towns in _COUNTRY_ROADS:
        for start, end in pairwise(towns):
            region.add_country_road(highway, start, end)

    degrees_per_km = 1000 / (METRES_PER_UNIT * DEGREE)
    with osmium.SimpleWriter(Path(path), overwrite=True) as writer:
        for number, (x, y) in enumerate(region.points, 1):
            lon = _CENTRE_LON + x * degrees_per_km / math.cos(math.radians(_CENTRE_LAT))
            location = lon, _CENTRE_LAT + y * degrees_per_km
            tags = region.point_tags.get(number - 1, {})
            writer.add_node(osmium.osm.mutable.Node(id=number, location=location, tags=tags))
        for number, (nodes, tags) in enumerate(region.ways, 1):
            ids = [node + 1 for node in nodes]
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=ids, tags=tags))
