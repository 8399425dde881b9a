import os
import re
import sys
import threading
import unicodedata

import pytest

from ridematch import InvalidInputError, Offer, Request
from ridematch_cli.files import Ends, read_trips
from tests.support.saving import CLEAN, ENDS, HEADER, OFFERS

TOP, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def each_line(change):
    return "".join(change(line.split(",")) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "a stray zero byte": CLEAN.replace("José", "José\0"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "decimal commas": COMMAS,
    "quoted decimal commas": each_line(lambda c: ",".join(f'"{x}"' for x in c)).replace(".", ","),
    "thousands points": COMMAS.replace("1200", "1.200").replace("1250", "1.250"),
    "thousands spaces": COMMAS.replace("1200", "1\u202f200").replace("1250", "1\xa0250"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1250.75", '"1,250.75"'),
    "spaces around cells": each_line(" , ".join),
    "spaces around quotes": each_line(lambda cells: " , ".join(f'"{x}"' for x in cells)),
    "reversed columns": each_line(lambda cells: ",".join(reversed(cells))),
    "trailing separators": each_line(lambda cells: ",".join(cells) + ",,"),
    "header in words": TOP.replace("_", " ").title() + "\n" + BODY,
    "lng and latitude": CLEAN.replace("_lon", "Lng").replace("_lat", "_latitude"),
    "title rows": 'Trips, "March\n\nExported;today\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "two files joined": CLEAN.replace("\n007", f"\n\ufeff{TOP}\n007"),
    "id kept as text": CLEAN.replace("007", '="007"'),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "compass points": re.sub(r"-(8\.\d+)", r"\1° W", CLEAN),
    "units": CLEAN.replace("1200", "20 min").replace("600", "600s").replace("12.5", "€12.50"),
    "whole numbers with a point": CLEAN.replace(",3,", ",3.0,"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_ordinary_way_of_saving_gives_the_clean_trips(read, way):
    assert read.trips(SAVED[way]) == OFFERS


def test_lines_are_counted_as_an_editor_counts_them(read):
    rows = read.rows(f'Title\n\n{HEADER},note\na,{ENDS},"two\nlines"\n\nb,{ENDS},\n')
    assert [(row.id, row.line) for row in rows] == [("a", 4), ("b", 7)]


def test_columns_that_do_not_apply_are_named_in_one_notice(read):
    text = f"{HEADER},cost_per_hour,epsilon,seats,Driver name\na,{ENDS},9,inf,2,x\n"
    [request] = read.trips(text, Request)
    assert (request.epsilon, request.seats) == (None, 2)
    assert read.notices == [f"{read.path}: ignoring the columns cost_per_hour, 'Driver name'"]


def test_a_column_that_does_not_apply_is_not_even_read(read):
    [ends] = read.trips(f"{HEADER},departure\na,{ENDS},tomorrow\n", Ends)
    assert (ends.id, ends.origin.lat, ends.destination.lon) == ("a", 41.15, -8.68)


def test_an_empty_or_omitted_cell_leaves_the_default(read):
    offers = read.trips(f"{HEADER},seats\na,{ENDS},\nb,{ENDS}\nc,{ENDS},NULL\n")
    assert [offer.seats for offer in offers] == [3, 3, 3]


def test_a_repeated_id_gives_both_lines(read):
    trips = read.trips(f"{HEADER}\na,{ENDS}\nb,{ENDS}\na,{ENDS}\n")
    assert trips[2] == "line 4: id: 'a' is on line 2 and again on line 4"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a,,-8.6,41.2,-8.7", "origin_lat: is empty"),
        ("a,NaN,-8.6,41.2,-8.7", "origin_lat: 'NaN' is not a number"),
        ("a,41.1,-8.6,41.2,#REF!", "destination_lon: '#REF!' is not a number"),
        ("a,91,-8.6,41.2,-8.7", "origin_lat: must be less than or equal to 90"),
        ("a,8.6 W,41.1 N,41.2,-8.7", "origin_lat: '8.6 W' is not in degrees N or S"),
        ("a,41.140.746,-8.6,41.2,-8.7", "has lost its decimal mark"),
        ("a,41,1,-8,6,41,2,-8,7", "has 9 cells, but the header has 5"),
        (f",{ENDS}", "id: is required"),
    ],
)
def test_a_bad_row_names_its_cause_and_harms_no_other(read, line, cause):
    bad, good = read.trips(f"{HEADER}\n{line}\nb,{ENDS}\n")
    assert bad.startswith("line 2: ")
    assert cause in bad
    assert good.id == "b"


def test_a_file_cut_off_in_a_row_is_noticed(read):
    assert "cut short" in read.trips(CLEAN[: CLEAN.rindex("0838")])[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "is empty"),
        ("hello\n", "is neither JSON nor a table"),
        (bytes(range(256)), "is neither JSON nor a table"),
        (b"PK\x03\x04", "is compressed, but cannot be unpacked"),
        ("id,origin_lat,origin_lon\n", "line 1 lacks destination_lat, destination_lon"),
        (f"{HEADER},Origin Lng\n", "'origin_lon' and 'Origin Lng' both stand for origin_lon"),
        (f'{HEADER},note\na,{ENDS},"open\nb,{ENDS},x\n', "line 2 has a quote that is not closed"),
        (CLEAN.encode("utf-16")[:-1], "is not valid utf-16"),
        pytest.param("x" * 2**21, "line 1 is over 1,048,576 characters", id="one long line"),
    ],
)
def test_a_fault_of_the_whole_file_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InvalidInputError, match=f"trips.txt: .*{cause}"):
        read.rows(content)


def test_a_missing_file_is_one_line(tmp_path):
    with pytest.raises(InvalidInputError, match=r"gone\.csv: no such file"):
        list(read_trips(tmp_path / "gone.csv", Offer, notice=print))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le", "utf-32"])
def test_any_encoding_but_utf_8_is_named(read, encoding):
    read.rows(CLEAN.encode("utf-8-sig"))
    assert not read.notices
    read.rows(CLEAN.encode(encoding))
    assert f"is not UTF-8, so it is read as {encoding}" in read.notices[0]


@pytest.mark.parametrize(
    ("name", "encoding", "misread"),
    [("Юг", "cp1251", "Þã"), ("Łódź", "cp1250", "£ódŸ"), ("東京", "cp932", "“Œ‹ž")],
)
def test_another_code_page_is_shown_as_misread_until_it_is_named(read, name, encoding, misread):
    content = f"{HEADER}\n{name},{ENDS}\n".encode(encoding)
    read.rows(content)
    assert read.notices[0].endswith(f"cp1252, with '{misread}'; if that is wrong, pass --encoding")
    assert read.trips(content, encoding=encoding)[0].id == name


@pytest.mark.parametrize("ids", [["张伟".encode("gbk")], ["é".encode(), "è".encode("cp1252")]])
def test_bytes_that_fit_no_one_encoding_are_refused(read, ids):
    rows = (b"%b,%b\n" % (name, ENDS.encode()) for name in ids)
    with pytest.raises(InvalidInputError, match=rf"line {len(ids) + 1} is not UTF-8.*--encoding"):
        read.rows(f"{HEADER}\n".encode() + b"".join(rows))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-be"])
@pytest.mark.parametrize("at", [100, 2**16 - 1, 200_000])
def test_the_first_accent_may_come_anywhere(read, encoding, at):
    padding = "\n" * (at - len(HEADER))
    [offer] = read.trips(f"{HEADER}{padding}Ñúñez,{ENDS}\n".encode(encoding))
    assert offer.id == "Ñúñez"


def test_a_byte_order_mark_counts_before_the_given_encoding(read):
    assert read.trips(CLEAN.encode("utf-8-sig"), encoding="cp1251") == OFFERS


def test_a_code_page_does_not_matter_in_an_ignored_column(read):
    assert read.trips(f"{HEADER},note\na,{ENDS},Москва\n".encode("cp1251"))[0].id == "a"


@pytest.mark.parametrize("option", ["encoding", "timezone"])
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(InvalidInputError, match=f"--{option}: unknown"):
        read.rows(CLEAN, **{option: "Mars"})


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert [row.trip for row in read_trips(pipe, Offer, notice=print)] == OFFERS


def test_the_taxi_trips_serve_as_offers_and_as_requests(reference):
    for shape in Offer, Request:
        notices = []
        rows = list(read_trips(reference / "trips/porto-taxi.csv", shape, notice=notices.append))
        assert sum(row.trip.departure.year == 2013 for row in rows) == 867
        assert [n.split(": ")[1] for n in notices] == [
            "ignoring the columns observed_s, osrm_s, valhalla_s"
        ]


@pytest.mark.parametrize("units", [",-,-,-,-,,s,-,€", "text,[deg],[deg],°N,°E"])
def test_rows_of_units_and_totals_are_passed_over_aloud(read, units):
    assert read.trips(f"{TOP}\n{units}\n{BODY}Total,,,,,,1800,5,1263.25\n") == OFFERS
    assert [notice.partition(": ")[2] for notice in read.notices] == [
        "taking line 2 as a row of units",
        "ignoring the row of totals on line 5",
    ]


def test_a_row_with_until_and_no_destination_is_a_taxi(read):
    duty = "2027-03-01 08:00,2027-03-01 18:00"
    [alone] = read.trips(f"id,from lat,from lon,departure,until\nt,41,-8,{duty}\n", timezone="UTC")
    assert (alone.destination, alone.until.isoformat()) == (None, "2027-03-01T18:00:00+00:00")
    rows = f"t,41,-8,,NULL,{duty}", f"car,{ENDS},,", f"both,{ENDS},{duty}", "neither,41,-8,,,,"
    table = "\n".join([f"{HEADER},departure,until", *rows, ""])
    taxi, car, both, neither = read.trips(table, timezone="UTC")
    assert (taxi, car.until) == (alone, None)
    assert (both.until, both.destination) == (None, car.destination)
    assert "ignoring until in the rows that have a destination" in read.notices[-1]
    assert neither == "line 5: destination_lat: is empty"


def test_a_trip_called_total_and_a_later_row_of_dashes_are_not_passed_over(read):
    trip, dashes = read.trips(f"{HEADER}\ntotal,{ENDS}\nt2,-,-,-,-\n")
    assert (trip.id, dashes) == ("total", "line 3: origin_lat: '-' is not a number")


def test_memory_does_not_grow_with_the_ids_and_a_late_duplicate_is_still_found(tmp_path):
    def peak(count):
        path = tmp_path / "many.csv"
        rows = (f"{name},50,9,51,10\n" for name in [*range(count), 7])
        path.write_text(
            "id,origin_lat,origin_lon,destination_lat,destination_lon\n" + "".join(rows)
        )
        most = 0
        for row in read_trips(path, Offer, notice=print):
            if row.line % 1_000 == 0:
                most = max(most, sys.getallocatedblocks())
        assert f"is on line 9 and again on line {count + 2}" in str(row.error)
        return most

    assert peak(20_000) - peak(2_000) < 5_000
