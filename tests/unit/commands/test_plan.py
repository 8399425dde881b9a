"""`plan`, from files to a table and a report."""

import re
import signal

import pytest

from tests.support.commands import rows_of
from tests.support.saving import HEADER

NASTY = "=<script>alert(1)</script>"


@pytest.fixture
def plan(ridematch, region_storage):
    return lambda *flags: ridematch("plan", "--map", region_storage, "--rounds", 1, *flags)


@pytest.fixture
def files(trip_file):
    offers = trip_file("driver", 20)
    ends = offers.read_text().splitlines()[1].partition(",")[2]
    return "--offers", offers, "--requests", trip_file("rider", 60, f"{NASTY},{ends}")


def test_each_rider_has_a_row_or_a_reason(plan, files, tmp_path):
    backup, report, unserved = (tmp_path / name for name in ("b.jsonl", "r.html", "u.csv"))
    plain = plan(*files)
    seats = {row["request_id"].removeprefix("'"): row for row in rows_of(plain.out)}
    assert plain.out.startswith("request_id,offer_id,pickup_at,dropoff_at,detour_s\n")
    assert f"'{NASTY}," in plain.out
    left = re.findall(r"^no seat for (\w+): nearest offer driver\d+: \w", plain.err, re.MULTILINE)
    assert sorted([*seats, *left]) == sorted([NASTY, *(f"rider{n}" for n in range(60))])
    assert f"Seated {len(seats)} of 61 riders" in plain.err

    whole = plan(*files, "--backup", backup, "--report", report, "--unserved", unserved)
    assert (whole.out, "no seat for" in whole.err) == (plain.out, False)
    assert {row["request_id"] for row in rows_of(unserved.read_text())} == set(left)
    page = report.read_text()
    assert f"<dd>{len(seats)} of 61</dd>" in page
    assert page.count('class="route') == len({row["offer_id"] for row in seats.values()})
    assert "&lt;script&gt;" in page
    assert not re.search("<script|https?:", page)


def test_people_with_seats_drive_or_ride(plan, trip_file, tmp_path):
    ends = trip_file("any", 1).read_text().splitlines()[1].partition(",")[2]
    rows = (f"{name},{ends},{seats}" for name, seats in zip("abcd", [1, 3, 0, ""], strict=True))
    (people := tmp_path / "people.csv").write_text("\n".join([f"{HEADER},seats", *rows]))
    outcome = plan("--people", people, "--report", tmp_path / "r.html")
    assert [(row["request_id"], row["offer_id"]) for row in rows_of(outcome.out)] == [
        (name, "b") for name in "acd"
    ]
    assert "1 of 2 cars can stay at home" in outcome.err
    assert "This plan is optimal" in outcome.err
    assert "<dt>cars saved</dt><dd>1</dd>" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("bad", "error"),
    [
        ("rider0,50,9.7,50,10.3", "line 4: id: 'rider0' is on line 2 and again on line 4"),
        ("far,10,10,50,10.3", "line 4: origin: "),
    ],
    ids=["duplicate", "off the map"],
)
def test_a_bad_row_stops_it_unless_it_is_to_be_skipped(plan, trip_file, tmp_path, bad, error):
    files = "--offers", trip_file("driver", 2), "--requests", trip_file("rider", 2, bad)
    assert error in plan(*files, "--backup", tmp_path / "out/../b.jsonl").refusal()
    assert not [*tmp_path.glob("*b.jsonl*")]
    skipping = plan(*files, "--skip-bad")
    assert (skipping.status, error in skipping.err, "of 2 riders" in skipping.err) == (
        0,
        True,
        True,
    )


def test_empty_files_odd_flags_and_too_many_rows(plan, trip_file, tmp_path, monkeypatch):
    none, some = trip_file("none", 0), trip_file("some", 3)
    assert plan("--offers", some, "--requests", none).out.count("\n") == 1
    assert "no offer can reach" in plan("--offers", none, "--requests", some).err
    (empty := tmp_path / "empty.csv").touch()
    assert "empty.csv: is empty" in plan("--people", empty).refusal()
    assert "or else --people" in plan("--people", some, "--offers", some).refusal()
    assert "--seconds" in plan("--people", some, "--seconds", "nan").refusal()
    assert "--report: cannot write" in plan("--people", some, "--report", some / "r").refusal()
    monkeypatch.setattr("ridematch.model.limits.MAX_PLANNED", 2)
    assert "line 4: a plan takes at most 2 rows" in plan("--people", some).refusal()


def test_ctrl_c_prints_the_best_plan_so_far(spawn, region_storage, trip_file):
    files = "--offers", trip_file("driver", 150), "--requests", trip_file("rider", 200)
    process = spawn(
        *("plan", "--map", region_storage, "--seconds", 3600, *files),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert any(line.startswith("Improving a plan") for line in process.stderr)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate()
    assert process.returncode == 0
    assert f"Seated {len(rows_of(out))} of 200 riders" in err
