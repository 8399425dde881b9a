"""Small maps for tests, drawn as text or made at random."""

import math
import random
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self
from xml.sax.saxutils import quoteattr

from ridematch import Place

METRES_PER_DEGREE = 111_195.08
Tags = Mapping[str, str]


class Drawing:
    """Each letter or digit of the picture is a node, and characters are `step_m` apart.

    Any other character is decoration: only `way` makes a road.
    """

    def __init__(
        self, picture: str = "", step_m: float = 100, corner: tuple[float, float] = (48.0, 11.0)
    ) -> None:
        self.corner = corner
        self.nodes: dict[str, tuple[Place, Tags]] = {}
        self.ways: list[tuple[tuple[str, ...], Tags]] = []
        self.relations: list[tuple[list[tuple[str, int, str]], Tags]] = []
        for row, line in enumerate(picture.strip("\n").splitlines()):
            for column, name in enumerate(line):
                if name.isalnum():
                    self.node(name, column * step_m, -row * step_m)

    def __getitem__(self, name: str) -> Place:
        return self.nodes[name][0]

    def at(self, east_m: float, north_m: float) -> Place:
        """The place this far from the picture's top left corner."""
        lat, lon = self.corner
        lon += east_m / METRES_PER_DEGREE / math.cos(math.radians(lat))
        lat += north_m / METRES_PER_DEGREE
        return Place(lat=round(lat, 7), lon=round((lon + 180) % 360 - 180, 7))

    def between(self, start: str, end: str, share: float = 0.5) -> Place:
        """The place at this share of the straight line from one node to another."""
        a, b = self[start], self[end]
        return Place(lat=a.lat + share * (b.lat - a.lat), lon=a.lon + share * (b.lon - a.lon))

    def node(self, name: str, east_m: float, north_m: float) -> Self:
        self.nodes[name] = self.at(east_m, north_m), {}
        return self

    def tag(self, name: str, tags: Tags) -> Self:
        self.nodes[name] = self[name], tags
        return self

    def way(self, names: Iterable[str], tags: Tags | None = None) -> Self:
        """A residential street, unless the tags give a `highway` or a `route`."""
        tags = tags or {}
        usual = {} if "route" in tags else {"highway": "residential"}
        self.ways.append((tuple(names), {**usual, **tags}))
        return self

    def restrict(
        self, value: str | Tags, start: Iterable[str], via: str | list, end: Iterable[str]
    ) -> Self:
        """Ways are named by their nodes, as they were drawn. `via` is a node or a list of ways."""
        members = [("way", self.way_id(start), "from"), ("way", self.way_id(end), "to")]
        if isinstance(via, str):
            members.append(("node", self.node_id(via), "via"))
        else:
            members += [("way", self.way_id(names), "via") for names in via]
        tags = {"restriction": value} if isinstance(value, str) else value
        self.relations.append((members, {"type": "restriction", **tags}))
        return self

    def node_id(self, name: str) -> int:
        """A name that was never drawn gets the id of a node that the file lacks."""
        return list(self.nodes).index(name) + 1 if name in self.nodes else 10**9

    def way_id(self, names: Iterable[str]) -> int:
        drawn = [nodes for nodes, _ in self.ways]
        return drawn.index(tuple(names)) + 1 if tuple(names) in drawn else 10**9

    def elements(self) -> list[str]:
        """One line of OSM XML for each node, way and relation."""

        def listed(tags: Tags) -> str:
            return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

        lines = [
            f'<node id="{number}" lat="{place.lat:.7f}" lon="{place.lon:.7f}">{listed(tags)}</node>'
            for number, (place, tags) in enumerate(self.nodes.values(), 1)
        ]
        for number, (names, tags) in enumerate(self.ways, 1):
            nodes = "".join(f'<nd ref="{self.node_id(name)}"/>' for name in names)
            lines.append(f'<way id="{number}">{nodes}{listed(tags)}</way>')
        for number, (members, tags) in enumerate(self.relations, 1):
            parts = "".join(f'<member type="{t}" ref="{i}" role="{r}"/>' for t, i, r in members)
            lines.append(f'<relation id="{number}">{parts}{listed(tags)}</relation>')
        return lines

    def write(self, path: Path) -> Path:
        return write_elements(path, self.elements())


def write_elements(path: Path, elements: list[str]) -> Path:
    path.write_text("\n".join(['<osm version="0.6">', *elements, "</osm>"]), encoding="utf-8")
    return path


def random_town(seed: int, size: int = 8) -> Drawing:
    """A ragged grid with one-ways, turn restrictions, restricted areas, gates and an island.

    Corner (x, y) is the node "x,y", about 150 m from the next. The island lies 3 km to the east.
    """
    chance, town = random.Random(seed), Drawing()
    corners = [(x, y) for x in range(size) for y in range(size)]
    for x, y in corners:
        shake = [chance.choice((0, chance.uniform(-40, 40))) for _ in range(2)]
        town.node(f"{x},{y}", 150 * x + shake[0], 150 * y + shake[1])
    centres = chance.sample(corners, 2)
    for x, y in corners:
        for other in ((x + 1, y), (x, y + 1)):
            if other in corners and chance.random() < 0.85:
                in_area = any(math.dist(centre, (x, y)) <= 1 for centre in centres)
                _add_street(town, chance, f"{x},{y}", "{},{}".format(*other), in_area)
    streets = [names for names, _ in town.ways]
    for _ in range(size * 2):
        _add_restriction(town, chance, streets)
    for x, y in chance.sample(corners, 3):
        town.node(f"loop {x},{y} a", 150 * x + 60, 150 * y + 30)
        town.node(f"loop {x},{y} b", 150 * x + 30, 150 * y + 60)
        loop = [f"{x},{y}", f"loop {x},{y} a", f"loop {x},{y} b", f"{x},{y}"]
        town.way(loop, chance.choice(({}, {"oneway": "yes"}, {"access": "private"})))
    for number, (east, north) in enumerate(((0, 0), (300, 0), (300, 300), (0, 300))):
        town.node(f"island {number}", 150 * size + 3000 + east, north)
        town.way([f"island {number}", f"island {(number + 1) % 4}"])
    return town


def _add_street(town: Drawing, chance: random.Random, start: str, end: str, in_area: bool) -> None:
    tags = {"highway": chance.choice(("residential", "residential", "tertiary", "primary"))}
    if chance.random() < 0.2:
        tags["oneway"] = chance.choice(("yes", "-1"))
    if chance.random() < (0.8 if in_area else 0.04):
        tags[chance.choice(("access", "access", "motor_vehicle:forward"))] = "destination"
    if chance.random() < 0.1:
        tags["maxspeed:backward"] = "10"
    if chance.random() < 0.75:
        town.way([start, end], tags)
        return
    middle = town.between(start, end)
    barriers = [{"barrier": "bollard"}, {"barrier": "gate", "access": "private"}, *[{}] * 8]
    bent = Place(lat=round(middle.lat + 1e-4, 7), lon=round(middle.lon + 1e-4, 7))
    town.nodes[f"{start} {end}"] = bent, chance.choice(barriers)
    town.way([start, f"{start} {end}", end], tags)


def _add_restriction(town: Drawing, chance: random.Random, streets: list[tuple[str, ...]]) -> None:
    walk = [chance.choice(streets)]
    first = at = chance.choice((walk[0][0], walk[0][-1]))
    for _ in range(chance.choice((1, 1, 1, 2, 3))):
        walk.append(chance.choice([names for names in streets if at in (names[0], names[-1])]))
        at = walk[-1][0] if at == walk[-1][-1] else walk[-1][-1]
    value = chance.choice(("no_left_turn", "no_u_turn", "only_straight_on"))
    town.restrict(value, walk[0], walk[1:-1] or first, walk[-1])
