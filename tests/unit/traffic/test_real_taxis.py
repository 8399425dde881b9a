"""Traffic that was fitted to Porto's taxis on a Monday predicts those of the Tuesday."""

from benchmarks.calibration import fitted_map, score, split_days

ZONE = "Europe/Lisbon"


def test_mondays_taxis_give_tuesdays_times(reference, tmp_path):
    monday, tuesday = split_days(reference / "trips" / "porto-taxi-two-days.csv", ZONE)
    roads = fitted_map(reference / "maps" / "porto.osm.pbf", monday, ZONE, tmp_path)
    found = score(roads, tuesday, ZONE)
    assert found.trips > 2000
    assert len(found.ratios) >= 12
    assert found.meets_targets, found
