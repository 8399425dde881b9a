"""Columns under other names, in other units and in several parts."""

from datetime import date, datetime

import pytest

from ridematch import InvalidInputError, Offer, Place, Request
from ridematch_cli.files import ChosenColumns
from ridematch_preprocess.traffic.observed import ObservedTrip
from tests.support.saving import ENDS, HEADER

MORNING = datetime.fromisoformat("2027-03-15T08:00+01:00")
HERE, THERE = Place(lat=41.15, lon=-8.61), Place(lat=41.18, lon=-8.68)
WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]


@pytest.fixture
def one(read):
    def trip(names, cells, shape=Offer, column=()):
        options = {"timezone": "Europe/Paris", "columns": ChosenColumns(column)}
        [found] = read.trips(f"{HEADER},{names}\na,{ENDS},{cells}\n", shape, **options)
        return found

    return trip


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("pickup_datetime,dropoff_datetime", "2027-03-15 08:00:00,2027-03-15 08:20:00"),
        ("Date,Time", "15/03/2027,8 am"),
        ("departure_date,date,time", "2027-03-15,2026-01-01,08:00"),
        ("Data,Hora", "15/03/2027,8h00"),
        ("departure,time", "2027-03-15,08:00"),
        ("departure_date,departure_time", "2027-03-15 00:00:00,8h"),
        ("date", "2027-03-15 08:00"),
        ("Departure (UTC)", "2027-03-15 07:00"),
        ("start_time,timezone", "2027-03-15 16:00,Asia/Tokyo"),
        ("departure", "1805094000"),
        ("timestamp", "1805094000000"),
        ("departure,weekday", "2027-03-15 08:00,Monday"),
        ("departure,time,days", "2027-03-15 08:00,360,3"),
    ],
)
def test_a_departure_is_found_in_its_usual_columns(one, names, cells):
    offer = one(names, cells)
    assert (offer.departure, offer.repeat) == (MORNING, None)


@pytest.mark.parametrize(
    ("names", "cells", "days"),
    [
        ("time,weekdays", "08:00,Mon-Fri", WORKDAYS),
        ("time,days", "08:00,Weekdays", WORKDAYS),
        ("heure,jours", "8h00,du lundi au vendredi", WORKDAYS),
        ("time,day", "08:00,Tuesday", ["tue"]),
        ("time,repeat", "08:00,Sat to Mon", ["mon", "sat", "sun"]),
        ("time,Monday,Tuesday,Friday", "08:00,x,0,yes", ["mon", "fri"]),
    ],
)
def test_a_time_of_day_with_weekdays_repeats(one, names, cells, days):
    offer = one(names, cells)
    assert (offer.departure.hour, offer.repeat.timezone) == (8, "Europe/Paris")
    assert offer.repeat.weekdays == days


def test_a_repeat_has_its_first_last_and_skipped_days(one):
    offer = one("date,time,weekdays,until,skip", "2027-03-15,8:00,mon,2027-06-30,2027-03-22")
    assert (offer.departure, offer.until) == (MORNING, None)
    assert (offer.repeat.until, offer.repeat.skip) == (date(2027, 6, 30), [date(2027, 3, 22)])


@pytest.mark.parametrize(
    ("names", "cells", "cause"),
    [
        ("time", "08:00", "is a time of day alone"),
        ("date,time", "2027-03-15,", "departure: is empty, but the row has a date"),
        ("time,weekdays", "08:00,1-5", "could count from Monday or Sunday"),
        ("date,time,weekdays", "46461,08:00,mon", "is a spreadsheet's count of days"),
        ("pickup_datetime", "46461.33", "is a spreadsheet's count of days"),
        ("seats", "none", "seats: must be greater than or equal to 1"),
        ("max_detour", "15", "pass --column max_detour_min=max_detour"),
        ("requires", "female", "is neither JSON nor like"),
    ],
)
def test_what_is_unclear_is_refused(one, names, cells, cause):
    assert cause in one(names, cells)


def test_a_unit_may_be_in_the_name_the_cell_or_a_row_of_its_own(one, read):
    offer = one("max_detour_min,Flex (h),max_wait,stop_s", "15,0.5,2 min,0:01:30")
    assert (offer.max_detour_s, offer.flex_s, offer.max_wait_s, offer.stop_s) == (
        900,
        1800,
        120,
        90,
    )
    [offer] = read.trips(f"{HEADER},max_detour_s\n,deg,deg,deg,deg,min\na,{ENDS},15\n")
    assert offer.max_detour_s == 900


def test_free_seats_are_a_drivers_and_passengers_a_riders(one):
    columns = "available_seats,passenger_count", "4,2"
    assert (one(*columns).seats, one(*columns, Request).seats) == (4, 2)


def test_a_time_that_is_not_read_gets_the_option_that_mends_it(one, read):
    assert one("Wheels roll", "2027-03-15 08:00").departure is None
    assert "match at any time of any day" in read.notices[-1]
    assert read.notices[-1].endswith("--column 'departure=Wheels roll'")
    mended = one("Wheels roll", "2027-03-15 08:00", column=["departure=wheels roll"])
    assert mended.departure == MORNING


def test_a_chosen_column_beats_a_name_and_may_be_none(one):
    chosen = ["seats=n", "flex_min=slack", "attributes.smoking=smokes", "departure="]
    offer = one("seats,n,slack,smokes,departure", "1,2,5,no,soon", column=chosen)
    assert (offer.seats, offer.flex_s, offer.attributes) == (2, 300, {"smoking": "no"})


@pytest.mark.parametrize(
    ("last", "ids"),
    [("123,-25,123,-26", []), ("82.3,-17.22,82.36,-17.36", []), (ENDS, ["Total"])],
)
def test_a_row_that_sums_the_coordinates_is_no_trip(read, last, ids):
    trips = read.trips(f"{HEADER}\na,{ENDS}\nb,{ENDS}\nTotal,{last}\n")
    assert [trip.id for trip in trips] == ["a", "b", *ids]


def test_null_in_a_row_of_json_is_an_empty_cell_but_no_bound_on_epsilon(read):
    text = '{"origin": "41.15, -8.61", "to": "41.18, -8.68", "seats": null, "epsilon": null}'
    assert read.trips(text, Request) == [Request(origin=HERE, destination=THERE, epsilon=None)]


def test_a_short_row_is_noticed(read):
    read.trips(f"{HEADER},seats,departure\na,{ENDS}\n")
    assert "line 2 has 5 of 7 cells" in read.notices[0]


def test_traits_waypoints_and_meeting_places_are_columns(one):
    names = "attributes.age,attributes,requires.gender,via2_lat,via2_lon,via"
    offer = one(names, "30,pets=true; zone=007,f|x,41.18,-8.68,41.15 -8.61")
    assert offer.attributes == {"age": 30, "pets": True, "zone": "007"}
    assert (offer.requires, offer.via) == ({"gender": ["f", "x"]}, [HERE, THERE])
    names = "pickups,dropoffs_1_lat,dropoffs_1_lon,dropoffs_1_reach_s"
    rider = one(names, '"41.15,-8.61; 41.18,-8.68",41.18,-8.68,5 min', Request)
    assert [own.place for own in rider.pickups] == [HERE, THERE]
    assert [(own.place, own.reach_s) for own in rider.dropoffs] == [(THERE, 300)]


@pytest.mark.parametrize(
    "table",
    [
        'origin,destination\n"41.15, -8.61","(41.18,-8.68)"',
        "From;To\n41,15 -8,61;41,18, -8,68",
        "Pickup Centroid Location,Dropoff Centroid  Location\n"
        "POINT (-8.61 41.15),POINT(-8.68 41.18)",
        'WKT,name\n"LINESTRING (-8.61 41.15, -8.68 41.18)",x',
        f"origin,destination,{HEADER[3:]}\nPorto,Maia,{ENDS}",
    ],
)
def test_places_are_read_from_one_cell_and_trips_need_no_id(read, table):
    assert read.trips(table + "\n") == [Offer(id="#1", origin=HERE, destination=THERE)]


def test_trips_to_store_are_named_by_their_content(read):
    def ids(*rows):
        return [row.id for row in read.rows("\n".join([HEADER[3:], *rows]), to_store=True)]

    other, first, twin = ids("1,2,3,4", ENDS, ENDS)
    assert ids(ENDS) == [first]
    assert len({other, first, twin}) == 3


@pytest.mark.parametrize(
    "table",
    [
        "vendor,Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat\n"
        "V,2027-03-15 08:00:00,2027-03-15 08:10:00,-8.61,41.15,-8.68,41.18",
        "lpep_pickup_datetime,Lpep_dropoff_datetime,Pickup_longitude,Pickup_latitude,"
        "Dropoff_longitude,Dropoff_latitude\n"
        "2027-03-15 08:00:00,2027-03-15 08:10:00,-8.61,41.15,-8.68,41.18",
        "Trip ID,Trip Start Timestamp,Trip Seconds,Pickup Centroid Latitude,"
        "Pickup Centroid Longitude,Dropoff Centroid Latitude,Dropoff Centroid Longitude\n"
        f"ab,03/15/2027 08:00:00 AM,600,{ENDS}",
        "journey_id;trip_id;journey_start_datetime;journey_start_date;journey_start_time;"
        "journey_start_lon;journey_start_lat;journey_end_lon;journey_end_lat;journey_duration\n"
        "1;t;2027-03-15T08:00:00+01:00;2027-03-15;08:00:00;-8.61;41.15;-8.68;41.18;10",
    ],
    ids=["New York yellow", "New York green", "Chicago", "France"],
)
def test_open_trip_data_has_its_places_times_and_durations(read, table):
    [trip] = read.trips(table, ObservedTrip, timezone="Europe/Paris")
    assert (trip.origin, trip.destination) == (HERE, THERE)
    assert (trip.departure, trip.observed_s) == (MORNING, 600)


def test_a_table_without_places_lists_its_columns(read):
    with pytest.raises(InvalidInputError, match=r"found VendorID, PULocationID; .* zones"):
        read.rows("VendorID,PULocationID\n1,2\n")
