"""The whole pipeline against plain oracles, on towns that have every complication at once."""

import heapq
import math
import random
from collections import defaultdict

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from ridematch import InvalidInputError, Place
from ridematch.routing.labels import new_search, write_label
from ridematch.routing.network import GAIN, ROAD_END, UNREACHABLE
from ridematch.routing.snapping import FLAGS, SPLIT_END, SPLIT_START
from ridematch.routing.sphere import DEGREE, metres_between
from ridematch_preprocess.car.profile import load_profile
from ridematch_preprocess.car.rules import WANTED
from ridematch_preprocess.graph.restrictions import resolve_turns, via_nodes
from ridematch_preprocess.graph.splitting import split_junctions
from ridematch_preprocess.graph.streets import cut_streets
from ridematch_preprocess.osm.extract import read_extract
from ridematch_preprocess.progress import silent
from tests.support.dijkstra import PlainRouter
from tests.support.drawing import random_town
from tests.support.labels import time_between

SEEDS = range(12)


def places(seed, count):
    """Some on junctions, some between them, and one on the island."""
    drawing, chance = random_town(seed), random.Random(seed)
    nodes = [drawing[name] for name in chance.sample(sorted(drawing.nodes), count // 2)]
    between = [drawing.at(chance.uniform(0, 1050), chance.uniform(0, 1050)) for _ in nodes]
    return [*nodes, *between, drawing["island 0"]]


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_take_dijkstras_time_along_an_unbroken_line(town, seed):
    roads, ends = town(seed), places(seed, 16)
    plain = PlainRouter(roads)
    for start in ends:
        for end in ends:
            if (expected := plain.time(start, end)) is None:
                with pytest.raises(InvalidInputError, match="no road leads here"):
                    roads.route(start, end)
                continue
            route = roads.route(start, end)
            assert route.duration_s == expected / 10
            lon, lat = np.array(route.geometry.coordinates).T
            assert Place(lat=lat[0], lon=lon[0]) == roads.snap(start)
            assert Place(lat=lat[-1], lon=lon[-1]) == roads.snap(end)
            steps = metres_between(
                *(part * DEGREE for part in (lat[1:], lon[1:], lat[:-1], lon[:-1]))
            )
            assert steps.sum() == pytest.approx(route.distance_m, abs=0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_places_of_the_main_network_all_reach_each_other(town, seed):
    plain, ends = PlainRouter(town(seed)), town(seed).random_places(40, seed)
    assert all(plain.time(start, end) is not None for start in ends for end in ends)


def spots_on(roads):
    """Both ends of every road as far as snapping goes, and a place between them."""
    return [
        (road, position)
        for road, flags in enumerate(roads.grid.shapes[:-1, FLAGS].tolist())
        for position in (
            bool(flags & SPLIT_START),
            ROAD_END // 3,
            ROAD_END - bool(flags & SPLIT_END),
        )
    ]


def all_times(roads, spots):
    """The times between all spots, followed by all transit nodes."""
    plain = PlainRouter(roads)
    between = dijkstra(plain.matrix)
    nodes, transit = len(between), len(roads.hierarchy.from_transit)
    ends = np.full((2, len(spots) + transit, nodes), np.inf)
    ends[:, len(spots) + np.arange(transit), nodes - transit + np.arange(transit)] = 0
    for index, spot in enumerate(spots):
        for side in (0, 1):
            for node, time in plain.ends(spot, leaving=not side):
                ends[side, index, node] = min(ends[side, index, node], time)
    to_nodes = np.array([(row[:, None] + between).min(axis=0) for row in ends[0]])
    times = np.array([(row + ends[1]).min(axis=1) for row in to_nodes])
    for start, spot in enumerate(spots):
        for end in range(start - start % 3, start - start % 3 + 3):
            time = plain.time_between_spots(spot, spots[end])
            times[start, end] = math.inf if time is None else time
    return times


@pytest.mark.parametrize("seed", SEEDS)
def test_no_stop_saves_more_than_its_roads_gain(town, seed):
    roads = town(seed)
    spots = spots_on(roads)
    times, gains = all_times(roads, spots), roads.roads.roads[:-1, GAIN]
    savings = np.zeros(len(gains))
    for index, (road, _) in enumerate(spots):
        by_the_stop = times[:, index, None] + times[index]
        possible = np.isfinite(by_the_stop)
        savings[road] = max(savings[road], (times[possible] - by_the_stop[possible]).max())
    bounded = gains < UNREACHABLE
    assert (savings[bounded] <= gains[bounded]).all()
    assert savings[bounded].sum() > 0.5 * gains[bounded].sum() > 0


def test_no_road_of_a_map_without_restrictions_has_a_gain(region):
    assert not region.roads.roads[:, GAIN].any()


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_labels_give_dijkstras_times(town, seed):
    roads = town(seed)
    spots = [(road, int(position)) for road, position in spots_on(roads)]
    expected, search = all_times(roads, spots), new_search(roads.hierarchy)
    labels = np.empty((len(spots), 2, 1024), np.int32)
    for spot, both in zip(spots, labels, strict=True):
        for leaving, label in zip((True, False), both, strict=True):
            write_label(roads.hierarchy, roads.roads, search, *spot, leaving, label, 0)
    for start, end in np.random.default_rng(seed).integers(len(spots), size=(5000, 2)):
        time = time_between(roads.hierarchy, roads.roads, labels[start, 0], labels[end, 1])
        assert min(time, UNREACHABLE) == min(expected[start, end], UNREACHABLE)


def obeys(turns, moves):
    """Whether the last move is allowed after those before it."""
    endings = [moves[skipped:] for skipped in range(len(moves) - 1)]
    return not any(
        ending in turns.banned or ending[-1] not in turns.only.get(ending[:-1], ending[-1:])
        for ending in endings
    )


def fastest(firsts, onward, time):
    """The time from the middle of a road to that of each other. A state's last entry is a move."""
    heap, seen, best = sorted((time[first[-1]] / 2, first) for first in firsts), set(), {}
    while heap:
        so_far, state = heapq.heappop(heap)
        if state not in seen:
            seen.add(state)
            road, half = state[-1] >> 1, time[state[-1]] / 2
            best[road] = min(best.get(road, math.inf), so_far - half)
            for delay, following in onward(state):
                heapq.heappush(heap, (so_far + delay + time[following[-1]], following))
    return best


@pytest.mark.parametrize("delay", [1, 200, 900])
@pytest.mark.parametrize("seed", SEEDS)
def test_split_junctions_allow_just_what_a_driver_who_remembers_may_do(tmp_path, seed, delay):
    extract = read_extract(random_town(seed, 5).write(tmp_path / "town.osm"), "", WANTED, silent)
    streets = cut_streets(extract, via_nodes(extract.relations), load_profile())
    streets.restricted[:], streets.turn_time[:] = False, delay
    turns = resolve_turns(extract, streets, load_profile())
    with_turns, graph = split_junctions(streets, turns)
    start, time = streets.junctions.ravel().tolist(), with_turns.times.ravel().tolist()
    memory, via_roads = max(map(len, [*turns.banned, *turns.only])), set(turns.via_roads())
    moves_from, arcs_from = defaultdict(list), defaultdict(list)
    for move in np.flatnonzero(streets.times.ravel() < UNREACHABLE).tolist():
        moves_from[start[move]].append(move)
    for tail, head, move in np.column_stack(graph[1:]).tolist():
        arcs_from[tail].append((head, move))

    def remembering(made):
        back = made[-1] ^ 1
        moves = [move for move in moves_from[start[back]] if obeys(turns, (*made, move))]
        has_room = (start.count(start[back]) > 2 or moves == [back]) and back >> 1 not in via_roads
        is_told = any(back in turns.only.get(made[skipped:], ()) for skipped in range(len(made)))
        return [
            (delay * (move == back), (*made, move)[-memory:])
            for move in moves
            if move != back or has_room or is_told
        ]

    def in_the_graph(state):
        return [(0, arc) for arc in arcs_from[state[0]]]

    for road in range(0, len(streets.way), 3):
        arcs = [arc for end in streets.junctions[road] for arc in arcs_from[end]]
        arcs = [arc for arc in arcs if arc[1] >> 1 == road]
        ours = fastest(arcs, in_the_graph, time)
        expected = fastest([arc[1:] for arc in arcs], remembering, time)
        assert {road: ours[road] for road in ours if road < len(streets.way)} == expected
