import csv
import json
import re

import pytest

from ridematch import InvalidInputError, Offer, Request
from tests.support.saving import CLEAN, DOCUMENTS, OFFERS

ARRAY = json.dumps(DOCUMENTS, ensure_ascii=False)
INDENTED = json.dumps(DOCUMENTS, indent=2)
FIRST, SECOND = map(json.dumps, DOCUMENTS)
LINES = f"{FIRST}\n{SECOND}\n"

SAVED = {
    "array": ARRAY,
    "indented": INDENTED,
    "lines": LINES,
    "lines with blanks and commas": f"\n{FIRST},\r\n  \r\n{SECOND},",
    "indented objects in a row": "\n".join(json.dumps(d, indent=1) for d in DOCUMENTS),
    "under one key": json.dumps({"offers": DOCUMENTS}, indent=1),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "UTF-16": ARRAY.encode("utf-16"),
    "Windows-1252": ARRAY.encode("cp1252"),
    "comma after the last trip": ARRAY[:-1] + ",]",
    "NaN in an ignored key": json.dumps(
        [row | {"note": float("nan")} for row in csv.DictReader(CLEAN.splitlines())]
    ),
    "lng and latitude": ARRAY.replace('"lon"', '"lng"').replace('"lat"', '"Latitude"'),
    "numbers as text": re.sub(r": (-?[\d.]+)", r': "\1"', ARRAY),
    "rows of a table": json.dumps(list(csv.DictReader(CLEAN.splitlines()))),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_ordinary_way_of_saving_gives_the_clean_trips(read, way):
    assert read.trips(SAVED[way]) == OFFERS


def test_nested_fields_arrive_untouched(read):
    offer = {**DOCUMENTS[0], "via": [{"lat": 1, "lon": 2}], "data": {"lng": "1,5", "id": 7}}
    assert read.trips(json.dumps(offer)) == [Offer.model_validate(offer)]


def test_offers_read_as_requests_lose_their_own_fields_with_one_notice(read):
    requests = read.trips(json.dumps([{**d, "via": []} for d in DOCUMENTS]), Request)
    assert [request.seats for request in requests] == [3, 2]
    assert read.notices == [f"{read.path}: ignoring the fields cost_per_hour, via"]


def test_a_request_without_an_id_is_named_by_its_number(read):
    rows = read.rows(LINES.replace('"id": "007", ', ""), Request)
    assert [(row.id, row.trip.id) for row in rows] == [("José", "José"), ("#2", None)]


def test_a_repeated_id_in_a_one_line_array_gives_both_items(read):
    trips = read.trips(json.dumps([*DOCUMENTS, DOCUMENTS[1]]))
    assert trips[2].endswith("'007' is on line 1, item 2 and again on line 1, item 3")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (FIRST.replace("seats", "seets"), "seets: unknown field"),
        (FIRST.replace("41.140746", "NaN"), "origin.lat: must be a finite number"),
        (FIRST.replace('"flex_s"', '"seats"'), "has 'seats' twice"),
        (FIRST[:-1] + ",}", "there is a comma before '}'"),
        (FIRST[:40], "ends in the middle of a value"),
        (FIRST + FIRST, "more text after the object"),
        (json.dumps({**DOCUMENTS[0], "origin": [41, -8]}), "either coordinate first"),
        ("[1]", "must be an object"),
        pytest.param('{"a":' * 100_000, "nested too deeply", id="deep"),
        pytest.param('{"seats":' + "1" * 5000 + "}", "number that is too long", id="long"),
    ],
)
def test_a_bad_line_names_its_cause_and_harms_no_other(read, line, cause):
    good, bad, last = read.trips(f"{SECOND}\n{line}\n{SECOND.replace('007', 'z')}\n")
    assert bad.startswith("line 2: ")
    assert cause in bad
    assert (good.id, last.id) == ("007", "z")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (INDENTED.replace('"seats": 3', "seats: 3"), "line 14 is not valid JSON"),
        (f"```json\n{ARRAY}\n```", "line 1 is not valid JSON: expecting value at '```json'"),
        (f'{{"trips": {ARRAY}, "origin": 1}}', "has origin outside the array of trips"),
        (ARRAY[:-1], "line 1 has the end of the file where ']' belongs"),
        (f"[{FIRST}\n{SECOND}]", "line 2 has '{' where ',' belongs"),
        (f"{ARRAY}\n{ARRAY}", "line 2 has more text after the array"),
        pytest.param('[{"id": "' + "x" * 2**22 + '"}]', "line 1 has a value of over", id="huge"),
    ],
)
def test_a_broken_array_is_refused_with_its_line(read, content, cause):
    with pytest.raises(InvalidInputError, match=re.escape(cause)):
        read.rows(content)


def test_an_array_larger_than_the_buffer_keeps_its_trips_and_lines(read):
    offers = [{**DOCUMENTS[0], "id": f"t{n}", "data": {"x": "y" * (n * 7)}} for n in range(1500)]
    rows = read.rows("[\n" + ",\n\n".join(map(json.dumps, offers)) + "\n]")
    assert read.path.stat().st_size > 6 * 2**20
    assert [(row.line, row.trip.data) for row in rows] == [
        (2 + 2 * n, offer["data"]) for n, offer in enumerate(offers)
    ]
