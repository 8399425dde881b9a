"""Reads days of the week as people list them, in five languages."""

import re
import unicodedata
from functools import lru_cache

from ridematch.files.messages import quoted
from ridematch.model.fields import WEEKDAY_NAMES

_ENGLISH = "mon monday, tue tues tuesday, wed wednesday, thu thur thurs thursday, fri friday, "
_ENGLISH += "sat saturday, sun sunday"
_OTHERS = (
    "mo m, tu, we w, th, fr f, sa, su",
    "montag, di dienstag, mi mittwoch, do donnerstag, freitag, samstag, so sonntag",
    "lun lundi, mar mardi, mer mercredi, jeu jeudi, ven vendredi, sam samedi, dim dimanche",
    "lunes, martes, mie miercoles, jue jueves, vie viernes, sab sabado, dom domingo",
    "seg segunda, ter terca, qua quarta, qui quinta, sex sexta, sab, dom",
)


def _spellings(*weeks: str) -> dict[str, str]:
    days = (pair for week in weeks for pair in zip(WEEKDAY_NAMES, week.split(","), strict=True))
    return {name: day for day, names in days for name in names.split()}


ENGLISH_DAYS = _spellings(_ENGLISH)
_DAYS = _spellings(_ENGLISH, *_OTHERS)
_SEVERAL = {
    **dict.fromkeys(("weekday", "workday"), WEEKDAY_NAMES[:5]),
    **dict.fromkeys(("daily", "everyday", "all"), WEEKDAY_NAMES),
    "weekend": WEEKDAY_NAMES[5:],
}
_DASH = re.compile(r"\s*(?:[-–—]|\.\.|\b(?:to|through|thru|bis|au|a)\b)\s*")
_FILLER = re.compile(r"-feira|\b(?:and|und|et|y|e|every|on|du|de)\b|(?<!\.)\.(?!\.)")


@lru_cache(maxsize=1024)
def weekdays(text: str) -> tuple[str, ...]:
    """Read `Mon-Fri`, `mon, wed` or `weekends` as days. Raises ValueError with the cause."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    plain = _DASH.sub("-", _FILLER.sub(" ", plain.replace("every day", "daily")))
    found: set[str] = set()
    for word in re.findall(r"[\w-]+", plain) or [""]:
        ends = [_DAYS.get(end) or _DAYS.get(end.removesuffix("s"), "") for end in word.split("-")]
        if several := _SEVERAL.get(word.removesuffix("s")):
            found.update(several)
        elif not all(ends):
            cause = "could count from Monday or Sunday" if word[:1].isdigit() else "is not weekdays"
            raise ValueError(f"{quoted(text)} {cause}; write them like Mon-Fri or mon,wed")
        elif len(ends) == 2:
            first, last = map(WEEKDAY_NAMES.index, ends)
            found.update((WEEKDAY_NAMES * 2)[first : first + (last - first) % 7 + 1])
        else:
            found.update(ends)
    return tuple(day for day in WEEKDAY_NAMES if day in found)
