"""Tells by its tags whether a node or a way is a meeting place, town, landmark or address."""

from enum import IntEnum
from functools import lru_cache

from ridematch_preprocess.osm.features import UNWANTED, WantedFeatures
from ridematch_preprocess.osm.tags import Selection, Tags
from ridematch_preprocess.places.water_tags import COAST, RIVER, WANTED_WATER, water_kind

# Columns of a feature's texts.
NAME, NUMBER, STREET, ADDRESS_PLACE = 0, 1, 2, 3


class Feature(IntEnum):
    """The kinds of feature. Any of them may also have an address."""

    CAR_POOLING = 0
    PARK_AND_RIDE = 1
    KISS_AND_RIDE = 2
    FUEL = 3
    STATION = 4
    CITY = 5
    TOWN = 6
    VILLAGE = 7
    DISTRICT = 8
    LANDMARK = 9
    ADDRESS = 10


_SETTLEMENTS = {
    "city": Feature.CITY,
    "town": Feature.TOWN,
    **dict.fromkeys(("village", "borough", "suburb"), Feature.VILLAGE),
    **dict.fromkeys(("hamlet", "quarter", "neighbourhood"), Feature.DISTRICT),
}
_LANDMARK_KEYS = {"amenity", "shop", "tourism", "leisure", "historic", "office", "building"}
_LANDMARK_TAGS = {
    *(("highway", value) for value in ("bus_stop", "services", "rest_area")),
    *(("railway", value) for value in ("tram_stop", "subway_entrance", "station", "halt")),
    *(("aeroway", value) for value in ("aerodrome", "terminal")),
    *(("man_made", value) for value in ("tower", "lighthouse", "pier")),
    *(("place", value) for value in ("square", "locality")),
}
_MEETING_KEYS = {"amenity", "railway", "park_ride", "kiss_ride", "carpool"}
_KEYS = {
    *(*_LANDMARK_KEYS, *(key for key, _ in _LANDMARK_TAGS), "access", "parking", "tunnel"),
    *("park_drive", "public_transport"),
}


@lru_cache(maxsize=1 << 16)
def _kind_of(listed: Tags) -> int:
    if water_kind(listed) in (COAST, RIVER):
        return UNWANTED
    tags = dict(listed)
    if (meeting := _meeting_kind(tags)) is not None:
        return meeting
    if "name" in tags:
        if tags.get("place") in _SETTLEMENTS:
            return _SETTLEMENTS[tags["place"]]
        if _LANDMARK_KEYS & tags.keys() or _LANDMARK_TAGS.intersection(listed):
            return Feature.LANDMARK
    return Feature.ADDRESS if "addr:housenumber" in tags else UNWANTED


def _meeting_kind(tags: dict[str, str]) -> Feature | None:
    amenity = tags.get("amenity")
    # On a road, `carpool` tells who may use a lane.
    is_parking = amenity in ("parking", "parking_space")
    if tags.get("access") == "private":
        return None
    if amenity in ("car_pooling", "car_pool") or (is_parking and _is_for_pooling(tags)):
        return Feature.CAR_POOLING
    if tags.get("access") == "no":
        return None
    if tags.get("park_ride", "no") != "no" and (is_parking or "highway" not in tags):
        return Feature.PARK_AND_RIDE
    if tags.get("kiss_ride", "no") != "no" or amenity == "kiss_and_ride":
        return Feature.KISS_AND_RIDE
    if amenity == "fuel":
        return Feature.FUEL
    is_station = tags.get("railway") in ("station", "halt") or amenity == "bus_station"
    return Feature.STATION if is_station or tags.get("public_transport") == "station" else None


def _is_for_pooling(tags: dict[str, str]) -> bool:
    is_marked = any(tags.get(key, "no") != "no" for key in ("carpool", "park_drive"))
    return is_marked or tags.get("parking") == "carpool" or tags.get("park_ride") == "hov"


WANTED_FEATURES = WantedFeatures(
    Selection(
        frozenset({"name", "addr:housenumber", *WANTED_WATER.relations.keys, *_MEETING_KEYS}),
        _KEYS.__contains__,
        texts=("name", "addr:housenumber", "addr:street", "addr:place"),
    ),
    _kind_of,
    WANTED_WATER,
)
