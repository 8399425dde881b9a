"""The benchmarks' trips are what the manual says they are."""

import numpy as np
import pytest

from benchmarks.workloads import (
    LENGTH_SCALE_M,
    PERTURBATION_S,
    SCATTER_M,
    SHORTEST_M,
    Workloads,
    requests,
    spans_m,
    usable_trips,
)
from ridematch import Offer


@pytest.fixture(scope="module")
def source(region):
    return Workloads(region)


@pytest.mark.parametrize("kind", ["unperturbed", "perturbed", "scattered", "random"])
def test_trips_follow_their_seed_and_have_routes(source, region, kind):
    draw = getattr(source, kind)
    trips = draw(100, seed=1)
    assert np.array_equal(trips, draw(100, seed=1))
    assert not np.array_equal(trips, draw(100, seed=2))
    assert all(region.route(r.origin, r.destination).duration_s > 0 for r in requests(trips))


def test_lengths_between_towns_fall_off_exponentially(source):
    trips = source.unperturbed(20_000, seed=1)
    beyond = (spans_m(trips[:, :2], trips[:, 2:]) / source.scale - SHORTEST_M) / LENGTH_SCALE_M
    near, far = np.histogram(beyond, [0, 0.75, 1.5])[0]
    assert beyond.min() > 0
    assert near / far == pytest.approx(np.exp(0.75), rel=0.1)


def test_perturbing_moves_each_end_but_no_farther_than_its_reach(source, region):
    drives = []
    for town, moved in zip(source.unperturbed(200, 1), source.perturbed(200, 1), strict=True):
        for leg in requests(np.array([[*town[:2], *moved[:2]], [*moved[2:], *town[2:]]])):
            drives.append(region.route(leg.origin, leg.destination).duration_s)
    reach_s = PERTURBATION_S * source.scale
    assert np.median(drives) > reach_s / 4
    # A few ends snap from a motorway to a street beside it, or were drawn again.
    assert np.mean(np.array(drives) <= reach_s + 0.1) > 0.9


def test_scattered_ends_lie_on_roads_at_a_normal_distance_from_their_towns(source, region):
    towns, moved = source.unperturbed(1_000, 1), source.scattered(1_000, 1)
    away = spans_m(towns.reshape(-1, 2), moved.reshape(-1, 2)) / (SCATTER_M * source.scale)
    # The median of a normal move on two axes. Those that left the map were drawn again.
    assert np.percentile(away, 40) == pytest.approx(1.18, rel=0.3)
    for request in requests(moved[:50]):
        assert region.snap(request.origin).lat == pytest.approx(request.origin.lat, abs=1e-5)


def test_the_bad_rows_of_a_file_are_counted_aloud(tmp_path, capsys):
    header = "id,origin_lat,origin_lon,destination_lat,destination_lon"
    rows = header, "good,50,10,50.1,10", "far,95,10,50.1,10", "vague,north,10,50.1,10"
    (path := tmp_path / "offers.csv").write_text("\n".join(rows))
    assert [offer.id for offer in usable_trips(path, Offer)] == ["good"]
    assert "left out 2 bad rows, the first on line 3" in " ".join(capsys.readouterr().err.split())
