"""Reads numbers as people type them: with decimal commas, thousands, units and compass points.

A number that cannot be read raises ValueError with the cause.
"""

import re
import unicodedata
from string import ascii_letters
from typing import Literal

from ridematch.files.messages import quoted

Mark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "′": "'", "″": '"', "”": '"', "º": "°"})
_PART = r"(\d+(?:[.,]\d+)?) ?"
_ANGLE = re.compile(
    rf"""([NSEW+-]?) ?{_PART}(?:° ?(?:{_PART}' ?(?:{_PART}(?:"|''))?)?)? ?([NSEW]?)"""
)
SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
}
_ON_A_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d)")
_CURRENCY = re.compile(r"^[€$£¥] ?| ?[€$£¥]$")


def plain_number(text: str) -> float | None:
    """Read digits with at most one point or comma, which is the decimal mark. Else None."""
    plain = text.replace(",", ".")
    return float(plain) if _PLAIN.fullmatch(plain) else None


def number(text: str, thousands: Mark | None) -> float:
    """Read a number. In "1,200" the comma counts as `thousands` says; if None, it is ambiguous."""
    if text.isascii() and text.isdigit():
        return float(text)
    plain = _tidy(text)
    if grouped := _GROUPED.fullmatch(plain):
        whole, mark, fraction = grouped.groups()
        could_be_decimal = mark in ".," and whole.count(mark) == 1 and fraction is None
        if could_be_decimal and mark == "," and thousands is None:
            both = f"{plain.replace(',', '.')} or {plain.replace(',', '')}"
            raise ValueError(f"{quoted(text)} could be {both}; write it as one of those")
        if not could_be_decimal or mark == thousands:
            return float(f"{whole.replace(mark, '')}.{fraction or 0}")
    if (value := plain_number(plain)) is None:
        raise ValueError(f"{quoted(text)} is not a number")
    return value


def seconds(text: str, thousands: Mark | None) -> float:
    """Read a duration, in seconds unless it names another unit."""
    if clock := _ON_A_CLOCK.fullmatch(text):
        return float(clock[1]) * 3600 + float(clock[2]) * 60 + float(clock[3])
    amount = text.rstrip(ascii_letters)
    if (unit := text[len(amount) :].lower()) not in SECONDS_IN or not amount:
        raise ValueError(f"{quoted(text)} is not a number of seconds")
    return number(amount, thousands) * SECONDS_IN[unit]


def money(text: str, thousands: Mark | None) -> float:
    """Read an amount from a cell that may be formatted as a currency."""
    return number(_CURRENCY.sub("", _tidy(text)), thousands)


def degrees(text: str, compass: str) -> float:
    """Read a coordinate. `compass` is its positive and its negative point: "NS" or "EW"."""
    if (value := plain_number(text)) is not None:
        return value
    plain = _tidy(text).upper().replace(",", ".")
    if (value := plain_number(plain)) is not None:
        return value
    if (angle := _ANGLE.fullmatch(plain)) is None:
        if plain.count(".") > 1 and _GROUPED.fullmatch(plain):
            raise ValueError(f"{quoted(text)} has lost its decimal mark in a spreadsheet")
        raise ValueError(f"{quoted(text)} is not a number")
    before, whole, minutes, arc_seconds, after = angle.groups("0")
    side = before + after
    if side not in ("", "+", "-", *compass) or max(float(minutes), float(arc_seconds)) >= 60:
        raise ValueError(f"{quoted(text)} is not in degrees {compass[0]} or {compass[1]}")
    value = float(whole) + float(minutes) / 60 + float(arc_seconds) / 3600
    return -value if side in ("-", compass[1]) else value


def _tidy(text: str) -> str:
    """Normalise digits, spaces and signs, and move an accountant's minus to the front."""
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text
