"""Routes in traffic, and tables of base times."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.workloads import with_curve
from ridematch import InvalidInputError, MapError
from tests.support.dijkstra import PlainRouter
from tests.support.drawing import random_town
from tests.support.plain_cars import tenths
from tests.support.plain_traffic import PlainTraffic
from tests.support.random_trips import NIGHTS, random_curve

SUNDAY_NIGHT = datetime(2027, 6, 6, 22, tzinfo=UTC)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("night", [*NIGHTS, SUNDAY_NIGHT])
def test_a_route_follows_the_curve_and_leaving_later_never_arrives_earlier(region, seed, night):
    curve, rng = random_curve(seed), random.Random(seed)
    roads, plain = with_curve(region, **curve), PlainTraffic(**curve)
    ends = region.random_places(2, seed)
    base = tenths(region.route(*ends).duration_s)
    assert tenths(roads.route(*ends).duration_s) == base
    seconds = sorted(round(rng.uniform(-7200, 7200), 1) for _ in range(40))
    starts = [night + timedelta(seconds=second + later) for second in seconds for later in (0, 0.1)]
    found = [tenths(at) + tenths(roads.route(*ends, departure=at).duration_s) for at in starts]
    assert found == [plain.arrival(tenths(at), base) for at in starts] == sorted(found)
    for end in found:
        assert roads.traffic.last_start(end, base) == plain.last_start(end, base)


def test_the_rush_keeps_its_local_hour_when_the_clocks_change(region):
    roads = with_curve(region, timezone="Europe/Berlin", factors=([1] * 8 + [3] * 4 + [1] * 12) * 7)
    ends = region.random_places(2, 1)
    base = region.route(*ends).duration_s
    times = ["2027-03-22T07:00Z", "2027-03-29T06:00Z", "2027-03-29T10:00Z"]
    found = [roads.route(*ends, departure=time).duration_s for time in times]
    assert found == pytest.approx([3 * base, 3 * base, base])
    assert region.route(*ends, departure=times[0]).duration_s == base


def test_a_departure_without_an_offset_and_a_bad_curve_are_named(region):
    with pytest.raises(InvalidInputError, match=r"departure: .*offset"):
        region.route(*region.random_places(2, 1), departure="2027-03-22T07:00")
    with pytest.raises(MapError, match=r"traffic\.factors"):
        with_curve(region, timezone="UTC", factors=[1] * 5)


@pytest.mark.parametrize("seed", range(3))
def test_a_table_has_dijkstras_times_and_infinity_for_no_way(draw_map, seed):
    drawing = random_town(seed).node("x", -900, -900).node("y", -2900, -900).way("xy")
    roads = draw_map(drawing)
    places, router = [*roads.random_places(12, seed), drawing.between("x", "y")], PlainRouter(roads)
    times = [[router.time(start, end) for end in places[3:]] for start in places[:5]]
    expected = [[np.inf if time is None else time / 10 for time in row] for row in times]
    assert roads.table(places[:5], places[3:]).tolist() == expected
    assert expected[0][-1] == np.inf


def test_a_table_may_be_empty_and_names_a_place_off_the_map(region):
    places = region.random_places(2, 1)
    assert (region.table([], places).shape, region.table(places, []).shape) == ((0, 2), (2, 0))
    with pytest.raises(InvalidInputError, match=r"destinations\.1: the nearest road"):
        region.table(places, [places[0], {"lat": 0, "lon": 0}])
