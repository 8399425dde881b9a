"""Reads lengths and weights from tags, and gives the car's own to compare them with."""

import re

from ridematch_preprocess.car.profile import Vehicle

_FOOT, _INCH = 0.3048, 0.0254
_METRES = {"": 1, "m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": _FOOT, "in": _INCH, '"': _INCH}
_METRES |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1) | {"feet": _FOOT}
_TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.907185, "lt": 1.016047, "cwt": 0.050802}
_TONNES |= dict.fromkeys(("lb", "lbs"), 0.000453592) | dict.fromkeys(("ton", "tons", "tonnes"), 1)
_LENGTHS = ("width", "height", "length")

_SPELLINGS = str.maketrans(",’′”″", ".''\"\"")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}\b)")
_NUMBER = r"(\d{1,6}(?:\.\d{1,9})?|\.\d{1,9})"
_WITH_UNIT = re.compile(rf'{_NUMBER} *([a-z"]*)')
_FEET_AND_INCHES = re.compile(rf"{_NUMBER} *(?:'|ft) *(?:{_NUMBER} *(?:\"|''|in)?)?")

# What a `max*` key may limit, and a condition may compare.
QUANTITIES = (*_LENGTHS, "weight", "weightrating", "axleload")


def size_of(vehicle: Vehicle, quantity: str) -> float:
    """Give the car's measure of one of QUANTITIES, in metres or tonnes."""
    if quantity in _LENGTHS:
        return float(getattr(vehicle, quantity))
    return vehicle.weight / 2 if quantity == "axleload" else vehicle.weight


def parse_measure(text: str, quantity: str) -> float | None:
    """Read a value in metres or tonnes, or give None. Of a list, the lowest counts."""
    parts = _THOUSANDS.sub("", text).lower().translate(_SPELLINGS).split(";")
    measures = (_one_measure(part.strip(), quantity in _LENGTHS) for part in parts)
    return min((round(measure, 6) for measure in measures if measure), default=None)


def _one_measure(text: str, is_length: bool) -> float:
    if is_length and (imperial := _FEET_AND_INCHES.fullmatch(text)):
        return float(imperial[1]) * _FOOT + float(imperial[2] or 0) * _INCH
    if plain := _WITH_UNIT.fullmatch(text):
        return float(plain[1]) * (_METRES if is_length else _TONNES).get(plain[2], 0)
    return 0
