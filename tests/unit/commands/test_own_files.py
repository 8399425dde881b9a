"""From a user's own files to an answer: chosen columns, one file for both sides, the summary."""

import gzip
import io
import shutil
import statistics
import sys

import pytest

NONE, BOTH = frozenset(), frozenset({"r1", "r2"})
SERVED = {
    **dict.fromkeys(("nyc-with-id.csv", "date-time-plain.csv", "attributes.csv", "nyc.csv"), NONE),
    **dict.fromkeys(("weekdays.csv", "commute-time-only.csv", "unit-in-header.csv"), BOTH),
    **dict.fromkeys(("no-id.csv", "latlon-one-column.csv", "date-and-time.csv"), BOTH),
    **dict.fromkeys(("lines.geojson", "book.xlsx", "offers.csv.gz", "trips.parquet"), BOTH),
    **dict.fromkeys(("amarillo.json", "short-row.csv"), BOTH),
    "rpc.csv": {"r1"},
}


def pairs_of(done):
    return [(row["request_id"], row["offer_id"]) for row in done.rows]


@pytest.fixture
def run(ridematch, region_storage):
    def command(name, offers, requests, *options):
        files = "--offers", offers, "--requests", requests
        return ridematch(name, "--map", region_storage, *files, *options)

    return command


def test_each_case_gives_its_right_result(ridematch, reference, real_storage):
    cases = reference / "cases" / "files"
    options = (
        "--requests",
        cases / "requests.csv",
        "--epsilon",
        "inf",
        "--timezone",
        "Europe/Lisbon",
    )
    done = {
        name: ridematch("match", "--map", real_storage("porto"), "--offers", cases / name, *options)
        for name in (*SERVED, "seats-none.csv")
    }
    assert {name: {rider for rider, _ in pairs_of(done[name])} for name in SERVED} == SERVED
    assert "seats: must be greater than or equal to 1" in done["seats-none.csv"].refusal()
    assert "line 2 has 5 of 7 cells" in done["short-row.csv"].err


@pytest.mark.parametrize("options", [(), ("--journeys",)])
def test_a_trip_is_not_its_own_match_and_the_limit_is_still_filled(run, trip_file, options):
    trips = trip_file("t", 6)
    copy = shutil.copy(trips, trips.with_name("copy.csv"))
    pairs = pairs_of(run("match", trips, copy, "--epsilon", "inf", "--limit", 2, *options))
    assert len(pairs) == 12
    assert all(rider != driver for rider, driver in pairs)


def test_ids_that_only_coincide_match_and_users_are_kept_apart(run, trip_file, tmp_path):
    header, first, second = trip_file("t", 2).read_text().splitlines()
    (one := tmp_path / "one.csv").write_text(f"{header}\n{first}\n")
    (other := tmp_path / "other.csv").write_text(f"{header}\nt0{second[2:]}\n")
    assert pairs_of(run("match", one, other, "--epsilon", "inf")) == [("t0", "t0")]
    one.write_text(f"{header},user\n{first},ann\n{second},ann\nx{first},\n")
    pairs = pairs_of(run("match", one, one, "--epsilon", "inf"))
    assert sorted(pairs) == [("t0", "xt0"), ("t1", "xt0"), ("xt0", "t0"), ("xt0", "t1")]


def test_a_plan_seats_nobody_in_their_own_car(run, trip_file, tmp_path):
    trips, backup = trip_file("t", 40), tmp_path / "backup.jsonl"
    done = run("plan", trips, trips, "--rounds", 1, "--backup", backup)
    assert {rider == driver for rider, driver in pairs_of(done)} == {False}
    assert "epsilon" in done.err
    assert "own_trip" not in done.err
    assert '"user"' not in backup.read_text()


def test_match_sums_up_and_draws_its_report(run, trip_file, tmp_path):
    report = tmp_path / "report.html"
    done = run("match", trip_file("o", 60), trip_file("r", 12), "--limit", 1, "--report", report)
    detours = [float(row["detour_s"]) for row in done.rows]
    served, reasons = done.err.splitlines()[-2:]
    assert served.startswith(f"Served {len(detours)} of 12 riders")
    assert served.endswith(f"The median detour is {statistics.median(detours) / 60:.1f} min.")
    assert f"too long a detour for the ride ({12 - len(detours)})" in reasons
    assert f"{len(detours)} of 12" in report.read_text()
    assert "Too long a detour for the ride" in report.read_text()


def test_standard_input_may_be_compressed_and_serve_both_sides(run, trip_file, monkeypatch):
    trips = trip_file("t", 3)
    piped = io.TextIOWrapper(io.BytesIO(gzip.compress(trips.read_bytes())))
    monkeypatch.setattr(sys, "stdin", piped)
    pairs = pairs_of(run("match", "-", "-", "--epsilon", "inf"))
    assert pairs == pairs_of(run("match", trips, trips, "--epsilon", "inf")) != []


def test_route_takes_chosen_columns_and_numbers_its_trips(ridematch, region_storage, trip_file):
    trips = trip_file("t", 2)
    trips.write_text(trips.read_text().replace("id,origin_lat", "label,north"))
    done = ridematch(
        "route", "--map", region_storage, "--trips", trips, "--column=origin_lat=north"
    )
    assert [(row["id"], row["error"]) for row in done.rows] == [("#1", ""), ("#2", "")]


def test_a_chosen_column_must_be_in_one_of_the_files(run, trip_file):
    offers, requests = trip_file("o", 1), trip_file("r", 1)
    offers.write_text(offers.read_text().replace("origin_lat", "north"))
    options = "match", offers, requests, "--epsilon", "inf", "--column", "origin_lat=north"
    assert pairs_of(run(*options)) == [("r0", "o0")]
    assert "no column room; found id, north" in run(*options, "--column", "seats=room").refusal()
    assert "'sets' is not a field" in run(*options, "--column", "sets=north").refusal()
