"""The operator's list of meeting places, as people save it."""

import json

import pytest

from ridematch import InvalidInputError
from ridematch_preprocess.places import places_file
from ridematch_preprocess.places.places_file import read_places

PLACES = [("Église, côté nord", 48.25, -1.5), ("#2", 48.5, 2.0)]
PLAIN = 'name,lat,lon\n"Église, côté nord",48.25,-1.5\n#2,48.5,2\n'


def point(name, lat, lon, **more):
    geometry = {"type": "Point", "coordinates": [lon, lat]}
    return {"type": "Feature", "properties": {"name": name, **more}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None):
        path = tmp_path / "places.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_places(path, encoding)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        PLAIN.replace("\n", "\r\n\r\n,,\r\n"),
        "Our places\n\n" + PLAIN + "# checked in May\n",
        "LONGITUDE;Latitude (°);Nom;id\n-1,5;48,25;Église, côté nord;7\n2;48,5;#2;8",
        "Name\tY\tX\n Église,  côté nord \t48°15'N\t1°30'W\n#2\t48.5\t2\n",
        "x,y,name,lat,lon\n1e6,2e6," + "\n3e6,4e6,".join(PLAIN.splitlines()[1:]),
        collection(*(point(*place) for place in PLACES)),
    ],
)
def test_a_list_is_read_however_it_was_saved(read, content):
    assert read(content) == (PLACES, 0)


def test_a_lone_feature_is_a_list_of_one(read):
    assert read(json.dumps(point(*PLACES[0]))) == (PLACES[:1], 0)


def test_closed_places_are_counted_and_left_out(read):
    rows = "nom_lieu,ouvert,Xlong,Ylat\nA,true,2,48\nB,FALSE,2,48\nC,,3,49\nD,faux,,\n"
    assert read(rows) == ([("A", 48, 2), ("C", 49, 3)], 2)
    assert read(collection(point("A", 48, 2, open=False), point(None, 1, 2))) == ([("", 1, 2)], 1)


def test_another_code_page_gets_a_warning_until_it_is_named(read, caplog):
    content = "name,lat,lon\nВокзал,55,37\n".encode("cp1251")
    read(content)
    assert "read as cp1252, with 'Âîêçàë'; if that is wrong" in caplog.records[0].cause
    assert read(content, "cp1251").places == [("Вокзал", 55, 37)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("name,lat,lon\n", "lists no places"),
        ("name,lat\nA,1\n", "the header on line 1 lacks lon"),
        ("name,lat,lon,Lat\nA,1,2,3\n", "the header on line 1 has lat twice"),
        (PLAIN + "A,north,2\n", "line 4: lat: 'north' is not a number"),
        (PLAIN + "A,nan,2\n", "line 4: lat: 'nan' is not a number"),
        (PLAIN + "A,91,2\n", "line 4: lat: '91' is not between -90 and 90"),
        (PLAIN + "A,48,\n", "line 4: lon is missing"),
        (PLAIN + "A,48,5,2,5\n", "line 4 has 5 cells"),
        (PLAIN + "A" * 201 + ",48,2\n", "line 4: the name is longer than 200"),
        ("name,lat,lon,open\nA,1,2,maybe\n", "line 2: open: 'maybe' is neither"),
        (b"\xd0\xcf\x11\xe0", "is a workbook"),
        ('{"features": [\n', "line 2 has the end of the file"),
        ('{"a": 1}', "not a GeoJSON FeatureCollection"),
        (collection(point("A", 1, 2), {"geometry": None}), "feature 2 is not a Point"),
        (collection(point("\ud800", 1, 2)), "feature 1: the name .* is not plain text"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, cause):
    with pytest.raises(InvalidInputError, match=f"places.csv: .*{cause}") as raised:
        read(content)
    assert raised.value.code == "bad_file"


@pytest.mark.parametrize(("limit", "cause"), [("MOST_PLACES", "more than"), ("MOST_BYTES", "MiB")])
def test_a_list_past_a_limit_is_refused(read, monkeypatch, limit, cause):
    monkeypatch.setattr(places_file, limit, 1)
    with pytest.raises(InvalidInputError, match=cause):
        read(PLAIN)
