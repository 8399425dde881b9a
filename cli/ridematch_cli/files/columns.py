"""Which of a file's columns is read as which field."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ridematch.files.cells import as_text, quoted
from ridematch.files.numbers import SECONDS_IN
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input
from ridematch_cli.files import times
from ridematch_cli.files.cells import is_blank
from ridematch_cli.files.column_names import (
    COORDINATES,
    DURATIONS,
    NO_UNIT,
    PLACE_LISTS,
    REPEAT_PARTS,
    Meaning,
    key_of,
    meaning,
)
from ridematch_cli.files.weekdays import weekdays

_MOST_NAMES_SHOWN = 30
_CHOSEN = -1  # The rank of a column that `--column` names.
_WEEKLY = ("weekdays", "weekday", "repeat", "on")
# A shape that has the field on the right has a use for the column on the left.
_PART_OF = {
    **dict.fromkeys((*COORDINATES, "line"), "origin"),
    **dict.fromkeys(("date", "timezone"), "departure"),
    **dict.fromkeys(_WEEKLY, "repeat"),
    "arrival": "observed_s",
}
_TIME_WORD = re.compile(r"time(?!zone)|date|depart|heure|zeit|hora")
_SEAT_WORD = re.compile(r"seat|passenger|capacity")


def shown(names: Collection[str]) -> str:
    """Some names in a message."""
    some = [n if n.isidentifier() else quoted(n) for n in islice(names, _MOST_NAMES_SHOWN)]
    more = f" and {len(names) - len(some)} more" if len(names) > len(some) else ""
    return ", ".join(some) + more


class ChosenColumns:
    """What `--column FIELD=HEADER` says, for all files of a command."""

    def __init__(self, options: Iterable[str] = ()) -> None:
        self._meanings: dict[str, Meaning] = {}
        self._unmet: dict[str, str] = {}
        self._seen: dict[str, None] = {}
        self.unread: set[str] = set()
        for option in options:
            field, equals, header = option.partition("=")
            if not equals:
                raise InvalidInputError(f"{quoted(option)} is not FIELD=HEADER", field="--column")
            if (found := meaning(field)) is None:
                cause = f"{quoted(field)} is not a field, such as origin_lat, departure or seats"
                raise InvalidInputError(cause, field="--column")
            if found.field in ("room", "party"):
                found = Meaning("seats")
            if not header.strip():
                self.unread.add(found.field)
            elif (key := self._key(header)) in self._meanings:
                raise InvalidInputError(f"{quoted(header)} is named twice", field="--column")
            else:
                self._meanings[key], self._unmet[key] = found._replace(rank=_CHOSEN), header

    def meaning(self, name: str) -> Meaning | None:
        """What a header stands for: as chosen, or else by its name."""
        own = meaning(name)
        if not self._meanings or (chosen := self._meanings.get(self._key(name))) is None:
            return own
        if own and own.unit not in (None, NO_UNIT) and chosen.unit in (None, NO_UNIT):
            return chosen._replace(unit=own.unit)
        return chosen

    def meet(self, names: Iterable[str]) -> bool:
        """Note a file's columns, and tell whether any of them was chosen."""
        if not self._meanings:
            return False
        keys = {self._key(name): name for name in names if name}
        if self._unmet:
            self._seen |= dict.fromkeys(keys.values())
            self._unmet = {key: header for key, header in self._unmet.items() if key not in keys}
        return not self._meanings.keys().isdisjoint(keys)

    def check(self) -> None:
        """Refuse a header that no file has."""
        if self._unmet and self._seen:
            cause = f"there is no column {shown(self._unmet.values())}; found {shown(self._seen)}"
            raise InvalidInputError(cause, field="--column")

    @staticmethod
    def _key(name: str) -> str:
        return key_of(name) or name.strip()


def lacking(fields: Collection[str], shape: type[Input]) -> list[str]:
    """The columns that a table would need besides these. Taxis need no destination."""
    ends = {"origin", "destination"}.difference(fields) if "line" not in fields else set()
    if "until" in fields and "until" in shape.model_fields:
        ends.discard("destination")
    missing = [name for name in COORDINATES if name[:-4] in ends and name not in fields]
    for name, other in ("departure", "date"), ("observed_s", "arrival"):
        field = shape.model_fields.get(name)
        if field and field.is_required() and name not in fields and other not in fields:
            missing.append(name)
    return missing


class _Column(NamedTuple):
    rank: int
    at: int
    unit: str | None


class Layout:
    """The columns of a table, or the keys of an object, that a shape has a use for.

    `samples` are the first rows. They tell, say, a `time` of day from a `time` that was taken.
    """

    def __init__(
        self,
        names: Sequence[str],
        samples: Sequence[Sequence[Any]],
        shape: type[Input],
        chosen: ChosenColumns,
    ) -> None:
        self._names, self._samples, self._shape = names, samples, shape
        self._unread = chosen.unread
        chosen.meet(names)
        rivals: dict[str, list[_Column]] = defaultdict(list)
        for at, found in enumerate(map(chosen.meaning, names)):
            if found and (field := self._field(found, at)) and field not in chosen.unread:
                rivals[field].append(_Column(found.rank, at, found.unit))
        for columns in rivals.values():
            columns.sort()
        self._drop_spare_places(rivals)
        self._drop_spare_times(rivals)
        for field, (best, *others) in rivals.items():
            if others and others[0].rank == best.rank:
                both = f"{quoted(names[best.at])} and {quoted(names[others[0].at])}"
                raise InvalidInputError(f"{both} both stand for {field}; choose one with --column")
        self._columns = {field: columns[0] for field, columns in rivals.items()}
        self.places = {field: column.at for field, column in self._columns.items()}
        self._units = {field: column.unit for field, column in self._columns.items() if column.unit}

    @property
    def ignored(self) -> list[str]:
        """The names of the other columns."""
        return [self._names[at] for at in self._unused()]

    def take_units(self, values: dict[str, Any]) -> None:
        """Apply a row of units."""
        for field, cell in values.items():
            unit = key_of(cell)
            if field in DURATIONS and unit and unit not in SECONDS_IN and unit != "hmmss":
                name = quoted(self._names[self.places[field]])
                raise InvalidInputError(f"{name} is in {quoted(cell)}; it must be in s, min or h")
            if field in DURATIONS and unit and unit in SECONDS_IN:
                self._units[field] = unit
            elif field == "departure" and unit == "utc":
                self._units[field] = "UTC"

    def complete(self, values: dict[str, Any]) -> InvalidInputError | None:
        """Give a row's values the units of their columns. A number that has none is a fault."""
        if isinstance(name := values.get("id"), str):
            values["id"] = as_text(name)
        for field, unit in self._units.items():
            text = str(values.get(field, ""))
            if unit == "UTC":
                values["timezone"] = unit
            elif field in DURATIONS and text[-1:].isdigit() and ":" not in text:
                if unit == NO_UNIT:
                    mend = self._option(f"{field[:-2]}_min", self.places[field])
                    cause = f"{quoted(text)} has no unit; if it is minutes, pass {mend}"
                    return InvalidInputError(cause, field=self._names[self.places[field]])
                values[field] = f"{text} {unit}"
        return None

    def notices(self) -> Iterator[str]:
        """What is read under another name, and what may be missed."""
        if renamed := [
            f"{shown([self._names[column.at]])} as {field}"
            for field, column in self._columns.items()
            if column.rank > 0 and field not in (*COORDINATES, key_of(self._names[column.at]))
            if not field.startswith(("on.", *PLACE_LISTS))
        ]:
            yield f"reading {', '.join(renamed)}"
        fields, read = self._shape.model_fields, {*self._columns, *self._unread}
        if "departure" in fields and read.isdisjoint(("departure", "date", "arrive_by")):
            timed = self._suspects(times.looks_like_time) or self._suspects(times.looks_like_day)
            for at in (timed or self._named(_TIME_WORD))[:1]:
                mend = self._option("departure", at)
                if self._all(at, times.is_day_alone):
                    mend = f"{self._option('date', at)} and --column departure=HEADER for the hour"
                outcome = "match at any time of any day" if "seats" in fields else "meet no traffic"
                name = shown([self._names[at]])
                yield f"no time was read, so these trips {outcome}; to use {name}, pass {mend}"
        elif "repeat" in fields and not self._is_weekly(read):
            for at in self._suspects(lambda text: len(_weekdays_in(text)) > 1)[:1]:
                mend = self._option("weekdays", at)
                yield f"no weekdays were read, so each trip is made once; to repeat it, pass {mend}"
        if "seats" in fields and "seats" not in read:
            for at in self._named(_SEAT_WORD)[:1]:
                outcome = f"no seats were read, so each trip has {fields['seats'].default}"
                name = shown([self._names[at]])
                yield f"{outcome}; to use {name}, pass {self._option('seats', at)}"

    def _field(self, found: Meaning, at: int) -> str | None:
        """The field that a column is read as, if the shape has it and the cells bear it out."""
        field, fields = found.field, self._shape.model_fields
        if field in ("room", "party"):
            field = "seats" if (field == "room") == ("max_detour_s" in fields) else ""
        if field == "data" and found.rank == 0 and not self._any(at, _IS_OBJECT):
            # It is the Portuguese and Italian for a date.
            field = "date" if self._any(at, times.looks_like_day) else ""
        if field == "date" and found.rank > 0 and self._any(at, _weekdays_in):
            field = "weekday"
        whole = field.partition(".")[0]
        if _PART_OF.get(whole, whole) not in fields and (
            field != "until" or "repeat" not in fields
        ):
            return None
        test = _TESTS.get(field)
        if whole in PLACE_LISTS and field.rpartition(".")[2] in (whole, "place"):
            test = _DEGREES.search
        elif found.rank <= 0:
            test = None
        is_belied = test and found.rank != _CHOSEN and self._texts(at) and not self._any(at, test)
        return None if is_belied else field

    def _drop_spare_places(self, rivals: dict[str, list[_Column]]) -> None:
        """Beside coordinates, a column `origin` is likely to hold the name of a town."""
        for end in "origin", "destination":
            axes = f"{end}_lat", f"{end}_lon"
            has_axes = all(axis in rivals for axis in axes)
            if end in rivals and (rivals[end][0].rank == _CHOSEN or not has_axes):
                rivals[end].sort(key=lambda c: (c.rank >= 0, not self._any(c.at, _DEGREES.search)))
                for axis in axes:
                    rivals.pop(axis, None)
            else:
                rivals.pop(end, None)
        if "line" in rivals and "origin_lat" in rivals and rivals["line"][0].rank != _CHOSEN:
            del rivals["line"]
        elif "line" in rivals:
            for name in "origin", "destination", *COORDINATES:
                rivals.pop(name, None)

    def _drop_spare_times(self, rivals: dict[str, list[_Column]]) -> None:
        """Keep the columns that make up one time and its repeats."""

        def drop(field: str) -> None:
            if field in rivals and rivals[field][0].rank > 0:
                del rivals[field]

        def holds(field: str, test: Callable[[str], object]) -> bool:
            return field in rivals and self._any(rivals[field][0].at, test)

        if "arrive_by" in rivals and self._texts(rivals["arrive_by"][0].at):
            drop("departure")
        if len(rivals.get("departure", ())) > 1 and holds("departure", times.is_day_alone):
            rivals["date"].insert(0, rivals["departure"].pop(0))
        if not {"departure", "arrive_by"} & rivals.keys():
            if holds("date", times.looks_like_time):
                rivals["departure"] = rivals.pop("date")
            if "date" in rivals and rivals["date"][0].rank != _CHOSEN:
                del rivals["date"]
            for field in [name for name in rivals if name.partition(".")[0] in _WEEKLY]:
                drop(field)
            drop("timezone")
        has_dates = holds("departure", lambda text: not times.is_clock(text))
        if has_dates and not holds("departure", times.is_clock):
            drop("date")
        is_dated = has_dates or "date" in rivals
        if is_dated and not holds("weekday", lambda text: len(_weekdays_in(text)) > 1):
            drop("weekday")  # It only tells on which day the date falls.
        if not self._is_weekly(rivals):
            for field in REPEAT_PARTS:
                drop(field)
            if "until" not in self._shape.model_fields:
                rivals.pop("until", None)
        if "observed_s" in rivals and "arrival" in rivals:
            drop("observed_s" if rivals["observed_s"][0].unit == NO_UNIT else "arrival")

    @staticmethod
    def _is_weekly(fields: Iterable[str]) -> bool:
        return any(name in _WEEKLY or name.startswith("on.") for name in fields)

    def _unused(self) -> list[int]:
        used = set(self.places.values())
        return [at for at, name in enumerate(self._names) if name and at not in used]

    def _suspects(self, test: Callable[[str], object]) -> list[int]:
        return [at for at in self._unused() if self._all(at, test)]

    def _named(self, word: re.Pattern[str]) -> list[int]:
        return [at for at in self._unused() if word.search(key_of(self._names[at]))]

    def _texts(self, at: int) -> list[str]:
        return [str(row[at]) for row in self._samples if at < len(row) and not is_blank(row[at])]

    def _any(self, at: int, test: Callable[[str], object]) -> bool:
        return any(map(test, self._texts(at)))

    def _all(self, at: int, test: Callable[[str], object]) -> bool:
        return bool(texts := self._texts(at)) and all(map(test, texts))

    def _option(self, field: str, at: int) -> str:
        return f"--column {shlex.quote(f'{field}={self._names[at]}')}"


def _weekdays_in(text: str) -> tuple[str, ...]:
    try:
        return weekdays(text)
    except ValueError:
        return ()


_DEGREES = re.compile(r"\d[.,]\d")
_IS_OBJECT = re.compile(r"\{").match
_COUNT_OF_DAYS = re.compile(r"[345]\d{4}[.,]\d+").fullmatch
# What some cell of a column must pass, if its name alone leaves doubt.
_TESTS: dict[str, Callable[[str], object]] = {
    "departure": lambda text: times.looks_like_time(text) or _COUNT_OF_DAYS(text),
    "arrival": times.looks_like_time,
    "date": lambda text: len(text) > 2,
    "timezone": re.compile(r"^(?:UTC|[A-Za-z]+/[A-Za-z].*)$").match,
    "weekdays": lambda text: _weekdays_in(text) or re.search(r"\d[-,;| ]+\d|^[01]{7}$", text),
    "weekday": _weekdays_in,
    "repeat": lambda text: _IS_OBJECT(text) or _weekdays_in(text),
    "line": re.compile(r"linestring|multipoint", re.I).search,
    "seats": re.compile(r"^(?:[\d.,]+|none)$", re.I).match,
}
