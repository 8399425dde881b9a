"""Reads tags together with their `:conditional` forms, such as `no @ (Mo-Fr 07:00-09:00)`."""

import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from ridematch_preprocess.car.hours import is_always, is_over
from ridematch_preprocess.car.measures import QUANTITIES, parse_measure, size_of
from ridematch_preprocess.car.modes import CAR_MODES, OTHER_MODES, PURPOSES
from ridematch_preprocess.car.profile import Vehicle

Value = TypeVar("Value")

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISON = re.compile(rf"(?:max)?({'|'.join(QUANTITIES)}) *([<>]=?)(.+)")
# A semicolon ends a clause only if another value follows it before any bracket.
_NEXT_CLAUSE = re.compile(r";(?=[^;@()]*@)")


class _Holds(IntEnum):
    NEVER = 0
    SOMETIMES = 1
    LOCALLY = 2
    ALWAYS = 3


class TagValues(NamedTuple, Generic[Value]):
    """A tag's `usual` value, if it has one, and the values that override it `at_times`.

    The `local` values override it for cars that have business there, as in `none @ destination`.
    """

    usual: Value | None
    at_times: list[Value]
    local: list[Value]


def read(
    tags: Mapping[str, str],
    keys: Iterable[str],
    parse: Callable[[str], Value | None],
    vehicle: Vehicle,
) -> TagValues[Value]:
    """Read keys from the most specific on, up to the first known value that always holds.

    A key's conditional form comes before the key itself, and a later clause before an earlier one.
    """
    at_times: list[Value] = []
    local: list[Value] = []
    for key in keys:
        if conditional := tags.get(f"{key}:conditional"):
            for text, holds in _clauses(conditional, vehicle):
                if holds != _Holds.NEVER and (value := parse(text)) is not None:
                    if holds == _Holds.ALWAYS:
                        return TagValues(value, at_times, local)
                    (local if holds == _Holds.LOCALLY else at_times).append(value)
        if key in tags and (value := parse(tags[key].strip().lower())) is not None:
            return TagValues(value, at_times, local)
    return TagValues(None, at_times, local)


def _clauses(text: str, vehicle: Vehicle) -> Iterator[tuple[str, _Holds]]:
    """Yield the value of each `value @ condition` and when it holds, the last first."""
    # Before the first "@", semicolons only list values.
    values, at, rest = text.lower().partition("@")
    clauses = _NEXT_CLAUSE.split(rest)
    clauses[0] = values + at + clauses[0]
    for clause in reversed(clauses):
        value, at, condition = clause.partition("@")
        if at:
            parts = re.split(r"\band\b", re.sub("[()]", " ", condition))
            yield value.strip(), min(_holds(part.strip(" ;"), vehicle) for part in parts)


def _holds(condition: str, vehicle: Vehicle) -> _Holds:
    if compared := _COMPARISON.fullmatch(condition):
        quantity, sign, text = compared.groups()
        if (measure := parse_measure(text, quantity)) is None:
            return _Holds.SOMETIMES
        is_met = _COMPARISONS[sign](size_of(vehicle, quantity), measure)
        return _Holds.ALWAYS if is_met else _Holds.NEVER
    words = {word.strip() for word in re.split("[;,]", condition)}
    if words & {*CAR_MODES} or is_always(condition):
        return _Holds.ALWAYS
    if words <= OTHER_MODES or is_over(condition):
        return _Holds.NEVER
    return _Holds.LOCALLY if words & PURPOSES else _Holds.SOMETIMES
