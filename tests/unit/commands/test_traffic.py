"""`calibrate`, and `preprocess` with traffic or speeds."""

import json
import re

import pytest

from ridematch import RoadMap
from ridematch_cli.reports.hour_plot import plot_hours
from ridematch_preprocess.traffic.calibration import Hour
from tests.support.driving import ZONE, Town

HEADER = "from_lat,from_lon,to_lat,to_lon,departure,observed_s"


@pytest.fixture(scope="module")
def rows(region):
    """Their times are local, with no offset."""
    return [
        ",".join(map(str, (*trip["origin"].values(), *trip["destination"].values())))
        + f",{trip['departure']:%Y-%m-%d %H:%M},{trip['observed_s']}"
        for trip in Town(region).trips(200)
    ]


@pytest.fixture
def calibrate(ridematch, region_file, tmp_path):
    def run(lines, *more, timezone=ZONE, output="traffic.json"):
        (trips := tmp_path / "trips.csv").write_text("\n".join(lines) + "\n")
        files = "--trips", trips, "--output", tmp_path / output
        return ridematch("calibrate", region_file, *files, "--timezone", timezone, *more)

    return run


def test_calibrate_writes_a_file_that_preprocess_publishes(
    calibrate, ridematch, region_file, rows, tmp_path
):
    done = calibrate([HEADER, *rows])
    before, after = map(float, re.findall(r"^(?:before|after) +([\d.]+)%$", done.out, re.M))
    assert (done.status, after < before / 2) == (0, True)
    assert re.search(r"^ +08 +\d+ +\d\.\d\d +\d\.\d\d +\|-+.*[o*]", done.out, re.M)
    assert done.out.splitlines()[-1].startswith(f"Wrote {tmp_path / 'traffic.json'}.")
    files = "--storage", tmp_path / "maps", "--traffic", tmp_path / "traffic.json"
    assert f"curve over the week in {ZONE}" in ridematch("preprocess", region_file, *files).out
    monday = RoadMap.open(tmp_path / "maps").manifest["traffic"]["factors"]
    assert monday[2 * 8] > 1.5 * monday[2 * 3]


def test_calibrate_names_the_lines_that_it_left_out_and_why(calibrate, rows):
    no_time = rows[0].rpartition(",")[0] + ",0"
    lines = [HEADER, "", *["1,2,3,4,soon,5"] * 7, no_time, *rows]
    done = calibrate(lines)
    assert re.search(r"the row cannot be read +7 +3, 4, 5, …\ntook no time +1 +10\n", done.out)
    assert "of 208 trips" in done.out
    assert "line 3: departure:" in done.err
    assert done.err.count("skipped") == 5
    done = calibrate(lines, "--verbose")
    assert "3, 4, 5, 6, 7, 8, 9\n" in done.out
    assert done.err.count("skipped") == 7


def test_trips_as_a_spreadsheet_or_as_json_give_the_same_file(calibrate, rows, tmp_path):
    calibrate([HEADER, *rows], output="plain.json")
    sheet = [f"t{n};{row.replace(',', ';').replace('.', ',')} s" for n, row in enumerate(rows)]
    header = "ID;Pickup Lat;Pickup Lng;Dropoff Lat;Dropoff Lng;Departure Time;Observed (s)"
    calibrate(["Trips", header, *sheet], output="sheet.json")
    objects = [dict(zip(HEADER.split(","), row.split(","), strict=True)) for row in rows]
    calibrate(map(json.dumps, objects), output="objects.json")
    assert len({(tmp_path / f"{n}.json").read_text() for n in ("plain", "sheet", "objects")}) == 1


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ([HEADER, "1,2,3,4,,5"], {}, "--trips: too few to fit: 0 .* 50; 1 more row could not be"),
        ([HEADER.removesuffix(",observed_s")], {}, "the header on line 1 lacks observed_s"),
        ([HEADER], {"timezone": "Porto"}, "--timezone: unknown time zone"),
        ([HEADER], {"output": "missing/traffic.json"}, "--output: cannot write"),
        ([HEADER], {"output": "."}, "--output: .* is not a plain file"),
        ([HEADER], {"output": "trips.csv"}, "--output: would replace the input"),
    ],
)
def test_calibrate_refuses_in_one_line_and_writes_nothing(
    calibrate, tmp_path, lines, options, cause
):
    assert re.search(cause, calibrate(lines, **options).refusal())
    assert [file.name for file in tmp_path.iterdir()] == ["trips.csv"]


def test_the_plot_puts_each_mark_under_its_number_on_the_axis():
    _, axis, slow, fast = plot_hours([Hour(8, 50, 2.5, 2), Hour(23, 5, 0.5, 0.5)]).splitlines()
    assert [slow.index(mark) for mark in "|+o"] == [axis.index(f" {n} ") + 1 for n in (1, 2, 2.5)]
    assert fast.index("*") == axis.index("0.5")


def test_preprocess_lists_the_first_rows_of_speeds_that_name_no_road(
    ridematch, region_file, tmp_path
):
    (speeds := tmp_path / "speeds.csv").write_text("1,2,30\n" + "1,9999999,30\n" * 12)
    command = "preprocess", region_file, "--storage", tmp_path / "maps", "--speeds", speeds
    out = ridematch(*command).out
    assert "Speeds: 13 rows, 12 naming no road.\n  line 2\n" in out
    assert out.endswith("  line 11\n  and 2 more, which --verbose lists\n")
    assert ridematch(*command, "--verbose").out.endswith("  line 13\n")


def test_preprocess_asks_for_the_zone_of_weekly_speeds(ridematch, region_file, tmp_path):
    (speeds := tmp_path / "speeds.csv").write_text("1,2" + ",30" * 168)
    command = "preprocess", region_file, "--storage", tmp_path / "maps", "--speeds", speeds
    assert ridematch(*command).refusal().startswith("error: --timezone: ")
    assert ZONE in ridematch(*command, "--timezone", ZONE).out


def test_preprocess_warns_of_traffic_for_another_time_factor(ridematch, region_file, tmp_path):
    (traffic := tmp_path / "traffic.json").write_text('{"time_factor": 1.4, "tiles": {}}')
    done = ridematch(
        "preprocess", region_file, "--storage", tmp_path / "maps", "--traffic", traffic
    )
    assert done.status == 0
    assert "another time_factor: it was 1.4 then, and is 1 now" in done.err
