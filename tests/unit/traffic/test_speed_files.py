"""`preprocess(speeds=)`: OSRM's segment speeds, and Mapbox's for a week."""

import gzip
import os
import re
import threading

import numpy as np
import pytest

from ridematch import InvalidInputError, MapError, RoadMap
from ridematch.maps.storage import versions
from ridematch_preprocess import preprocess
from ridematch_preprocess.traffic import speed_file
from tests.support.drawing import Drawing, write_elements

# The nodes a to f have the ids 1 to 6. Neighbours are 1 km apart, which takes 144 s by the profile.
PICTURE = """
abcd
e  f
"""
ZONE = "Europe/Berlin"


def street(tags=None):
    return Drawing(PICTURE, step_m=1000).way("abcd", tags)


def ring():
    return street().way("aefd").way("be")


def week(start, end, speeds):
    return ",".join(map(str, (start, end, *speeds))) + "\n"


def with_rush(steps, usual=60, rush=20):
    """From Sunday on, and slow on Monday from 09:00 to 10:00."""
    speeds = np.full((168, steps // 168), usual)
    speeds[24 + 9] = rush
    return speeds.ravel()


def test_a_row_times_its_own_segment_in_its_own_direction(publish):
    done = publish(street(), speeds="2,3,100\n")
    assert done.seconds("ad") == pytest.approx(144 + 36 + 144, abs=0.2)
    assert done.seconds("da") == pytest.approx(3 * 144, abs=0.2)
    assert "traffic" not in done.roads.manifest


def test_a_measured_speed_is_not_multiplied_by_the_profiles_time_factor(publish):
    done = publish(street(), speeds="2,3,100\n", profile="time_factor = 2")
    assert done.seconds("ad") == pytest.approx(288 + 36 + 288, abs=0.3)


def test_a_later_row_replaces_an_earlier_one(publish):
    done = publish(street(), speeds="1,2,0\n2,3,5\n1,2,50\n2,3,50\n3,4,50\n")
    assert done.seconds("ad") == pytest.approx(216, abs=0.2)


def test_the_route_goes_round_a_slow_road(publish):
    assert publish(ring(), speeds="2,3,1\n").seconds("ad") == pytest.approx(5 * 144, rel=0.02)


def test_speed_0_closes_one_direction(publish):
    done = publish(ring(), speeds="2,3,0\n")
    assert done.seconds("ad") == pytest.approx(5 * 144, rel=0.02)
    assert done.seconds("da") == pytest.approx(3 * 144, rel=0.02)


@pytest.mark.parametrize(("rows", "place"), [("2,3,0\n3,2,0\n", "c"), ("2,5,0\n5,2,0\n", "be")])
def test_no_place_snaps_to_a_road_that_is_closed_both_ways(publish, tmp_path, rows, place):
    drawing = ring()
    done = publish(drawing, speeds=rows)
    place = drawing.between(place[0], place[-1], 0.4)
    roads = RoadMap.open(tmp_path / "maps-0", snap_radius_m=1500)
    assert done.report.roads == publish(drawing).report.roads - 1
    assert roads.snap(place) != place
    assert roads.route(place, drawing["f"]).duration_s > 0


def test_a_turn_ban_still_holds_when_an_earlier_road_is_closed(publish):
    drawing = Drawing("xa b c\n   d e", step_m=250).way("xa").way("ab").way("bc").way("bd")
    drawing.way("de").way("ec").restrict("no_straight_on", "ab", "b", "bc")
    closed = publish(drawing, speeds="1,2,0\n2,1,0\n")
    assert closed.report.restrictions == 1
    assert closed.seconds("ac") == pytest.approx(publish(drawing).seconds("ac"))


def test_closing_every_road_is_refused(publish):
    with pytest.raises(MapError, match="close every road"):
        publish(street(), speeds="1,2,0\n2,1,0\n")


def test_rows_that_name_no_road_are_reported_by_line(publish):
    rows = ["1,2,50", "1,3,50", "", "2,1,50", "77,78,50", "2,2,50", "3,4,50"]
    done = publish(street({"oneway": "yes"}), speeds="\n".join(rows))
    assert (done.report.speed_rows, list(done.report.unmatched_speed_lines)) == (6, [2, 4, 5, 6])
    assert done.seconds("ad") == pytest.approx(72 + 144 + 72, abs=0.2)


@pytest.mark.parametrize("prefix", ["-", "900719925474099"])
def test_node_ids_may_be_negative_or_too_long_for_a_float(tmp_path, prefix):
    drawing = street()
    renamed = [re.sub(r'(node id|ref)="', rf'\1="{prefix}', e) for e in drawing.elements()]
    (tmp_path / "speeds.csv").write_text(f"{prefix}2,{prefix}3,100\n")
    source = write_elements(tmp_path / "renamed.osm", renamed)
    preprocess(source, tmp_path / "maps", speeds=tmp_path / "speeds.csv")
    route = RoadMap.open(tmp_path / "maps").route(drawing["a"], drawing["d"])
    assert route.duration_s == pytest.approx(324, abs=0.2)


CLEAN = "1,2,37.5\n2,3,100\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        "1,2,37.5,10.4\n2,3,100,,measured, twice\n",
        "\ufefffrom,to,km/h\r\n1,2,37.5\r\n\r\n,,\r\n2,3,100",
        "Speeds of 2027;;\n\nfrom;to;km/h\n1;2;37,5\nfrom;to;km/h\n2;3;100;;\n",
        '# 2 rows, 1 way\n"1", "2", "37,5"\r"2","3","100"\r',
        "1\t2\t37.5\n2.0\t3.0\t1e2\n".encode("utf-16"),
        "1,2,37.5,,Straße\n2,3,100\n".encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=["clean", "rates", "windows", "semicolons", "quoted", "utf-16", "cp1252", "gzip"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(publish, saved):
    done = publish(street(), speeds=saved)
    assert done.seconds("ad") == pytest.approx(96 + 36 + 144, abs=0.2)
    assert (done.report.speed_rows, len(done.report.unmatched_speed_lines)) == (2, 0)


def test_speeds_may_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True).start()
    report = preprocess(street().write(tmp_path / "a.osm"), tmp_path / "maps", speeds=pipe)
    assert report.speed_rows == 2


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ("1,2,50\n2,3,fast\n", "line 2: 'fast' is not a speed"),
        ("1,2,fast\n2,3,50\n", "line 1: 'fast' is not a speed"),
        ("1,2,50\n\n2,3,-5\n", "line 3: a speed must be from 0 to 400"),
        ("1,2,50\n2,3,500\n", "line 2: a speed must be from 0 to 400"),
        ("1,2,50\n2,3,nan\n", "line 2: 'nan' is not a speed"),
        ("1,2,50\n2,3\n", "line 2: has no speed"),
        ("1,2,50\n2\n", "line 2: a node id is missing"),
        ("x1,2,50\n2,3,50\n", "line 1: 'x1' is not a node id"),
        ("1,2,50\n2.5,3,50\n", "line 2: '2.5' is not a node id"),
        ("5.31720E+09,2,50\n", "line 1: the node id '5.31720E+09' has lost digits"),
        (week(1, 2, [50] * 24), "line 1: has 24 speeds"),
        (week(1, 2, [50] * 169), "line 1: has 169 speeds"),
        ("1,2,50\n" + week(2, 3, [50] * 168), "line 2: has 168 speeds"),
        (week(1, 2, [50] * 168) + "2,3,50,5", "line 2: has 2 speeds, and the first row 168"),
        ("CwRbWyNG9RpsCQCb/jsbtAT,50\n", "OpenLR"),
        ("CwRbWyNG9RpsCQCb/jsbtAT" + ",50" * 2016, "looks like OpenLR"),
        ("1 000,2 000,50\n2,3,50\n", "line 1: '1 000' is not a node id"),
        ("to_node,from_node,speed\n1,2,50\n", "the order is from_node,to_node,km/h"),
        ("from,to,length,speed\n1,2,90,50\n", "the order is from_node,to_node,km/h"),
        ("from,to,speed_mph\n1,2,50\n", "the header says mph"),
        ("", "has no rows"),
        (b"PK\x03\x04", "is a workbook or a zip archive"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        ("1" * (1 << 21), "line 1 is over 1,048,576 characters"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_bad_file_is_refused_with_its_line_and_nothing_is_published(
    publish, tmp_path, saved, cause
):
    with pytest.raises(InvalidInputError, match=re.escape(cause)) as refusal:
        publish(street(), speeds=saved, timezone=ZONE)
    assert "speeds.txt" in str(refusal.value)
    assert not versions(tmp_path / "maps-0")


def test_lines_are_counted_across_the_parts_of_a_long_file(publish, monkeypatch):
    monkeypatch.setattr(speed_file, "_CHARACTERS_AT_ONCE", 20)
    done = publish(street(), speeds="2,3,5\n" * 20 + "\n9,9,9\n" + "2,3,100\n")
    assert list(done.report.unmatched_speed_lines) == [22]
    assert done.seconds("ad") == pytest.approx(324, abs=0.2)


@pytest.mark.parametrize("steps", [168, 2016])
def test_a_week_of_speeds_begins_on_sunday_and_becomes_base_times_and_a_curve(publish, steps):
    rows = [week(1, 2, with_rush(steps)), week(2, 3, with_rush(steps, 30, 10))]
    done = publish(street(), speeds="".join([*rows, week(3, 4, with_rush(steps))]), timezone=ZONE)
    assert done.roads.manifest["traffic"]["timezone"] == done.report.timezone == ZONE
    expected = np.where(np.arange(steps) * 168 // steps == 9, 720, 240)
    assert done.seconds("ad") * np.array(done.factors) == pytest.approx(expected, rel=0.002)
    assert np.mean(done.factors) == pytest.approx(1, abs=0.001)


def test_a_header_that_names_monday_first_is_believed(publish):
    header = week("from", "to", (f"Mon+{hour}" for hour in range(168)))
    done = publish(street(), speeds=header + week(1, 2, with_rush(168)), timezone=ZONE)
    assert np.argmax(done.factors) == 24 + 9


def test_a_header_that_numbers_the_steps_is_no_row(publish):
    saved = week("from", "to", range(168)) + week(1, 2, with_rush(168))
    assert publish(street(), speeds=saved, timezone=ZONE).report.speed_rows == 1


def test_neither_a_replaced_row_nor_one_off_the_map_shapes_the_curve(publish):
    rows = week(1, 2, with_rush(168)), week(8, 9, with_rush(168)), week(1, 2, [50] * 168)
    assert set(publish(street(), speeds="".join(rows), timezone=ZONE).factors) == {1}


def test_a_step_with_no_speed_counts_as_usual_and_a_week_of_zeros_closes(publish):
    rows = week(1, 2, ["", 0, *[50] * 165, ""]), week(2, 1, [0] * 168)
    done = publish(street(), speeds="".join(rows), timezone=ZONE)
    assert set(done.factors) == {1}
    assert done.seconds("ad") == pytest.approx(360, abs=0.2)
    with pytest.raises(InvalidInputError, match="no road leads here"):
        done.seconds("da")


def test_a_weekly_file_needs_a_zone_before_the_map_is_read(tmp_path):
    (tmp_path / "week.csv").write_text(week(1, 2, with_rush(168)))
    with pytest.raises(InvalidInputError, match="speeds for a week") as refusal:
        preprocess(tmp_path / "missing.osm", tmp_path / "maps", speeds=tmp_path / "week.csv")
    assert refusal.value.field == "timezone"


def test_with_a_traffic_file_measured_speeds_keep_their_segments_and_its_curve_counts(publish):
    traffic = {"timezone": ZONE, "curve": [1.5], "tiles": {"0/0/0": 2}}
    done = publish(street(), speeds=week(2, 3, [100] * 168), traffic=traffic)
    assert done.seconds("ad") == pytest.approx(288 + 36 + 288, abs=0.3)
    assert set(done.factors) == {1.5}
