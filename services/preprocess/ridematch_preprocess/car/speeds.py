"""Works out a car's speed from limits and surfaces, and reads a ferry's duration."""

import re
from collections.abc import Mapping

from ridematch_preprocess.car.conditions import read
from ridematch_preprocess.car.modes import directed, keys_for_cars
from ridematch_preprocess.car.profile import Profile

# Where a limit is given by its legal source alone.
ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")

# On these a high limit is the general one, even where it is tagged as a plain number.
_LANES = ("living_street", "pedestrian", "service", "track")

_KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_NUMBER = re.compile(r"(\d{1,3}(?:[.,]\d+)?) *(km/h|kmh|kph|mph|knots|)")
_NUMBERED_ZONE = re.compile(r"([a-z-]+):(?:zone:?)?(\d{1,3})")
_MPH_COUNTRIES = ("gb", "uk", "us")
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,4}(?:\.\d+)?)(?::(\d\d))? *(?:min|minutes)?")
_ISO_DURATION = re.compile(r"p(?:(\d{1,2})d)?t?(?:(\d{1,3})h)?(?:(\d{1,4})m)?(?:(\d{1,6})s)?")


def speed_kmh(tags: Mapping[str, str], direction: str, usual: float, profile: Profile) -> float:
    """Give the speed in one direction of a way whose class has the `usual` speed."""
    speed = _speed_by_limit(tags, direction, usual, profile)
    if advised := parse_limit(tags.get("maxspeed:advisory", ""), profile):
        speed = min(speed, advised)
    return min(
        speed,
        profile.surfaces.get(tags.get("surface", "").partition(":")[0], speed),
        profile.tracktypes.get(tags.get("tracktype", ""), speed),
        profile.smoothness.get(tags.get("smoothness", ""), speed),
    )


def _speed_by_limit(
    tags: Mapping[str, str], direction: str, usual: float, profile: Profile
) -> float:
    """Give the speed by a way's limit, or the `usual` one if it has none.

    A general limit is the law for a whole kind of place, and says little about one lane.
    """

    def parse(text: str) -> tuple[float, str] | None:
        limit = parse_limit(text, profile)
        return (limit, text) if limit else None

    zone_keys = [form for key in ZONE_KEYS for form in directed(key, direction) if form in tags]
    posted = read(tags, keys_for_cars("maxspeed", direction), parse, profile.vehicle).usual
    zone = read(tags, zone_keys, parse, profile.vehicle).usual
    if not (found := posted or zone):
        return usual
    (limit, text), highway = found, tags["highway"]
    is_general = not text[0].isdigit() or (zone is not None and abs(zone[0] - limit) < 1)
    speed = limit * profile.limit_share
    if highway in profile.top_speeds and (is_general or highway in _LANES):
        return min(speed, max(usual, profile.top_speeds[highway]))
    return speed


def parse_limit(text: str, profile: Profile) -> float | None:
    """Read a `maxspeed` value in km/h, or give None. Of a list, the lowest counts."""
    limits = (_one_limit(part.strip().lower(), profile) for part in re.split("[;|]", text))
    lowest = min((limit for limit in limits if limit >= 1), default=None)
    return lowest and min(lowest, profile.no_limit)


def _one_limit(text: str, profile: Profile) -> float:
    if number := _NUMBER.fullmatch(text):
        return float(number[1].replace(",", ".")) * _KMH_PER_UNIT[number[2]]
    if zone := _NUMBERED_ZONE.fullmatch(text):
        return int(zone[2]) * _KMH_PER_UNIT["mph" if zone[1] in _MPH_COUNTRIES else ""]
    if text in ("none", "unlimited"):
        return profile.no_limit
    country, _, word = text.rpartition(":")
    return profile.limits.get(f"{country.upper()}:{word}") or profile.limits.get(word, 0)


def parse_duration_s(text: str) -> float:
    """Read a `duration` given as mm, hh:mm, hh:mm:ss or in ISO 8601. Any other is 0."""
    text = text.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        parts = ("0", *clock.groups("0"))
    elif iso := _ISO_DURATION.fullmatch(text):
        parts = iso.groups("0")
    else:
        return 0
    return sum(float(part) * unit for part, unit in zip(parts, (86_400, 3600, 60, 1), strict=True))
