import csv
import io
from datetime import datetime

import pytest

from ridematch import Request
from ridematch.files.dates import DateOrder
from ridematch_cli.reports.csv_writer import CsvWriter
from tests.support.saving import ENDS, HEADER

EVENING = datetime.fromisoformat("2027-03-15T18:30+01:00")


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-15T17:30:00Z",
        "2027-03-15 18:30+0100",
        "2027-03-15 17:30:00.000+00",
        "2027-03-15 17:30:00 UTC",
        "20270315T173000Z",
        "2027-03-15 18:30",
        "2027/3/15 18:30",
        "15.03.2027 18:30",
        "15. 3. 27 18:30",
        "15/03/2027 18h30",
        "15-03-2027, 18:30:00",
        "3/15/27 6:30 PM",
        "15-Mar-27 18:30",
        "March 15th, 2027 at 6:30\u202fp.m.",
        "Mon, 15 Mar 2027 12:30:00 -0500",
        "Mon Mar 15 2027 18:30:00 GMT+0100 (Central European Standard Time)",
    ],
)
def test_a_time_is_read_in_its_usual_spellings(read, text):
    assert read.cells("departure", text, timezone="Europe/Paris") == [EVENING]


def test_a_time_to_arrive_by_is_read_like_a_departure(read):
    options = {"shape": Request, "timezone": "Europe/Paris"}
    times = read.cells("arrive_by", "01/03/2027 18:30", "15/03/2027 18h30", **options)
    assert times == [EVENING.replace(day=1), EVENING]


def test_users_are_text_and_a_cell_may_exclude_several(read):
    assert read.cells("user", "007", '=""007""', "Jose\u0301", "") == ["007", "007", "José", None]
    excluded = read.cells("exclude_users", "u1", "u1, u 2;u3|u4,", "")
    assert excluded == [["u1"], ["u1", "u 2", "u3", "u4"], []]


def test_the_terms_of_a_ride_are_read_as_people_write_them(read):
    assert read.cells("stop_s", "2 min") + read.cells("max_wait_s", "90") == [120, 90]
    assert read.cells("pricing", "Shared") + read.cells("closed", "YES") == ["shared", True]
    assert read.cells("max_price", "€3.50", shape=Request) == [3.5]
    assert read.cells("closed", "full") == ["closed: 'full' is neither true nor false"]


def test_twelve_in_the_morning_is_midnight(read):
    times = read.cells("departure", "3/15/2027 12:10 AM", "3/15/2027 12:10 PM", timezone="UTC")
    assert [time.hour for time in times] == [0, 12]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2027-03-15", "is not a date with a time of day"),
        ("46461.77", "is a spreadsheet's count of days"),
        ("2027-02-30 08:00", "is not a real date"),
        ("2027-15-03 08:00", "is not a real date"),
        ("March 2027 08:00", "is not a real date"),
        ("15 March 08:00", "is not a real date"),
        ("01 02 2027 08:00", "is not a real date"),
        ("2027-03-28 02:30", "does not exist in Europe/Paris"),
        ("2027-10-31 02:30", "happens twice in Europe/Paris"),
        ("2027-03-15 18:30 CST", "CST is not the name of one zone"),
        ("01/02/2027 08:00", "could have the day or the month first; pass --date-order"),
        ("0001-01-01 00:00", "the year must be from"),
    ],
)
def test_a_time_that_is_not_one_instant_names_the_cause(read, text, cause):
    assert cause in read.cells("departure", text, timezone="Europe/Paris")[0]


def test_a_time_without_an_offset_needs_a_zone(read):
    assert read.cells("departure", "2027-03-15 18:30") == [
        "departure: '2027-03-15 18:30' has no offset; add one, or pass --timezone"
    ]


@pytest.mark.parametrize(("later", "month"), [("25/02/2027", 2), ("02/25/2027", 1)])
def test_a_later_row_tells_the_day_from_the_month(read, later, month):
    first, _ = read.cells("departure", "01/02/2027 08:00Z", f"{later} 08:00Z")
    assert first.month == month


def test_rows_that_disagree_on_the_order_settle_nothing(read):
    days = (f"{day}/2027 08:00Z" for day in ("01/02", "25/02", "02/25"))
    assert "--date-order" in read.cells("departure", *days)[0]


def test_the_given_order_holds_for_every_row(read):
    days = "01/02/2027 08:00Z", "25/02/2027 08:00Z"
    first, second = read.cells("departure", *days, date_order=DateOrder.MDY)
    assert first.month == 1
    assert "not a real date and time in the order mdy" in second


def test_a_comma_that_the_file_does_not_explain_is_refused(read):
    text = f"{HEADER},flex_s\na,{ENDS},1?200\nb,{ENDS},1?5\n".replace(",", ";").replace("?", ",")
    unclear, clear = read.trips(text)
    assert "'1,200' could be 1.200 or 1200" in unclear
    assert clear.flex_s == 1.5


def test_degrees_may_have_minutes_and_seconds(read):
    [offer] = read.trips(f"{HEADER}\na,41°9′36″N,8° 36' W,S 0.5,(8.7)\n")
    assert (offer.origin.lat, offer.origin.lon) == pytest.approx((41.16, -8.6))
    assert (offer.destination.lat, offer.destination.lon) == (-0.5, -8.7)


def test_the_fields_of_a_request_are_columns_too(read):
    assert read.cells("epsilon", "0,2", "INF", "", shape=Request) == [0.2, None, 0.5]
    assert read.cells("allow_partial", "TRUE", "no", shape=Request) == [True, False]
    assert read.cells("rank", "Pareto", shape=Request) == ["pareto"]
    assert read.cells("limit", "2.5", shape=Request) == ["limit: must be a valid integer"]


def written(*values):
    stream = io.StringIO()
    CsvWriter(stream, [f"c{n}" for n in range(len(values))]).write(values)
    _, row = csv.reader(io.StringIO(stream.getvalue(), newline=""))
    return row


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1"])
def test_text_that_would_run_as_a_formula_is_written_as_text(text):
    assert written(text) == [f"'{text}"]


def test_numbers_times_and_other_text_are_written_as_they_are():
    assert written(-8.5, None, EVENING, 'a,"b"\r=c') == [
        "-8.5",
        "",
        "2027-03-15T18:30:00+01:00",
        'a,"b"\r=c',
    ]
