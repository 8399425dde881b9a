"""Tells whether times in the syntax of `opening_hours` mean always, or never again."""

import re
from datetime import date

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_MINUTES = 24 * 60
_WEEK_MINUTES = 7 * _DAY_MINUTES

_YEAR = re.compile(r"\b(?:19|20)\d\d\b")
_CLOCK = r"\d\d?:\d\d"


def _listed(item: str) -> str:
    return rf"((?:{item})(?:-(?:{item}))?(?:,(?:{item})(?:-(?:{item}))?)*)?"


_RULE = re.compile(
    rf"{_listed('|'.join(_MONTHS))}:?{_listed('|'.join((*_DAYS, 'ph', 'sh')))}:?{_listed(_CLOCK)}"
)


def is_always(text: str) -> bool:
    """Tell whether months, weekdays and hours leave no gap. Other syntax counts as a gap."""
    text = re.sub(r"\s", "", text.lower()).replace("23:59", "24:00").replace("24/7", "mo-su")
    text = re.sub(r"jan0?1-dec31", "jan-dec", text)
    weeks = [0] * len(_MONTHS)
    for part in filter(None, re.split(r";|(?<=\d),(?=[a-z])", text)):
        if not (rule := _RULE.fullmatch(part)):
            return False
        months, days, hours = rule.groups("")
        minutes = _minutes(hours or "0:00-24:00")
        for month in _named(months, _MONTHS):
            for day in _named(days, _DAYS):
                weeks[month] |= minutes << day * _DAY_MINUTES
    whole = (1 << _WEEK_MINUTES) - 1
    return all((week | week >> _WEEK_MINUTES) & whole == whole for week in weeks)


def is_over(text: str) -> bool:
    """Tell whether each rule names years, and all of them are past."""
    years = [_YEAR.findall(rule) for rule in text.split(";") if rule.strip()]
    if "+" in text or not years or not all(years):
        return False
    return max(int(year) for named in years for year in named) < date.today().year


def _named(text: str, names: tuple[str, ...]) -> list[int]:
    """List the indices in some ranges, which may wrap. An empty text names every one."""
    indices = [] if text else list(range(len(names)))
    for span in text.split(","):
        ends = span.split("-")
        if ends[0] in names and ends[-1] in names:
            first, last = names.index(ends[0]), names.index(ends[-1])
            indices += [(first + n) % len(names) for n in range((last - first) % len(names) + 1)]
    return indices


def _minutes(text: str) -> int:
    """Set a bit for each minute from midnight on. A range may run into the next day."""
    bits = 0
    for span in text.split(","):
        ends = [60 * int(clock[:-3]) + int(clock[-2:]) for clock in span.split("-")]
        if len(ends) == 2:
            bits |= (1 << ((ends[1] - ends[0]) % _DAY_MINUTES or _DAY_MINUTES)) - 1 << ends[0]
    return bits
