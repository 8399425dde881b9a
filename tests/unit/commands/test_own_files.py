"""From a user's own files to an answer: chosen columns, one file for both sides, the summary."""

import gzip
import io
import json
import shutil
import statistics
import sys

import pyarrow
import pytest
import xlsxwriter
from pyarrow import parquet

from tests.support.saving import HEADER


def pairs_of(done):
    return [(row["request_id"], row["offer_id"]) for row in done.rows]


@pytest.fixture
def run(ridematch, region_storage):
    def command(name, offers, requests, *options):
        files = "--offers", offers, "--requests", requests
        return ridematch(name, "--map", region_storage, *files, *options)

    return command


@pytest.fixture
def ends(trip_file):
    return trip_file("t", 1).read_text().splitlines()[1].partition(",")[2]


@pytest.fixture
def match_riders(run, ends, tmp_path):
    """Match an offer file with two riders on its route, on Monday at eight."""

    def match(content):
        riders, offers = tmp_path / "riders.csv", tmp_path / "offers"
        rows = (
            f"{name},{ends},2031-03-03 08:00,{seats}" for name, seats in [("one", 1), ("pair", 2)]
        )
        riders.write_text("\n".join([f"{HEADER},departure,seats", *rows]))
        offers.write_bytes(content if isinstance(content, bytes) else content.encode())
        return run("match", offers, riders, "--timezone", "Europe/Lisbon")

    return match


TAXI = "pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude,tpep_pickup_datetime"
REGISTER = "journey_start_lat,journey_start_lon,journey_end_lat,journey_end_lon,passenger_seats"
BOTH = ["one", "pair"]


@pytest.mark.parametrize(
    ("table", "served"),
    [
        (f"{TAXI}\nENDS,2031-03-03 08:00:00", BOTH),
        (f"{TAXI}\nENDS,2031-03-03 20:00:00", []),
        (f"id,{TAXI}\nd,ENDS,2031-03-03 20:00:00", []),
        (f"{REGISTER}\nENDS,1", ["one"]),
        (f"{HEADER},date,time\nd,ENDS,2031-03-03,08:00", BOTH),
        (f"{HEADER},date,time\nd,ENDS,2031-03-04,08:00", []),
        (f"{HEADER},time,weekdays\nd,ENDS,08:00,Mon-Fri", BOTH),
        (f"{HEADER},time,weekdays\nd,ENDS,08:00,weekends", []),
        (f"{HEADER},requires.gender\nd,ENDS,f", []),
        (f"{HEADER},departure,Flex (h)\nd,ENDS,2031-03-03 09:30,2", BOTH),
        (f"{HEADER[3:]}\nENDS", BOTH),
        ('origin,destination\n"{},{}","{},{}"', BOTH),
        (f"{HEADER},seats,departure\nd,ENDS", BOTH),
    ],
)
def test_what_a_table_says_decides_who_is_served(match_riders, ends, table, served):
    done = match_riders(table.replace("ENDS", ends).format(*ends.split(",")) + "\n")
    assert [rider for rider, _ in pairs_of(done)] == served


def test_a_driver_with_no_seats_is_refused_and_a_short_row_is_noticed(match_riders, ends):
    refusal = match_riders(f"{HEADER},seats\nd,{ends},none\n").refusal()
    assert "seats: must be greater than or equal to 1" in refusal
    assert "line 2 has 5 of 7 cells" in match_riders(f"{HEADER},seats,departure\nd,{ends}\n").err


def test_each_format_gives_the_same_matches(match_riders, ends):
    a, b, c, d = degrees = [*map(float, ends.split(","))]
    row = dict(zip(HEADER.split(","), ["d", *degrees], strict=True))
    with xlsxwriter.Workbook(book := io.BytesIO()) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, row)
        sheet.write_row(1, 0, row.values())
    parquet.write_table(pyarrow.Table.from_pylist([row]), columns := io.BytesIO())
    line = {"type": "LineString", "coordinates": [[b, a], [d, c]]}
    stops = [{"lat": a, "lon": b}, {"lat": c, "lon": d}]
    for saved in (
        book.getvalue(),
        columns.getvalue(),
        gzip.compress(f"{HEADER}\nd,{ends}\n".encode()),
        json.dumps({"features": [{"type": "Feature", "id": "d", "geometry": line}]}),
        json.dumps({"id": "d", "stops": stops, "departureTime": "8:00", "departureDate": ["mon"]}),
    ):
        assert pairs_of(match_riders(saved)) == [("one", "d"), ("pair", "d")]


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
