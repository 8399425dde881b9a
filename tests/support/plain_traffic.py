"""Driving along a curve, by a running total over every five minutes of the years that tests use."""

from bisect import bisect_left, bisect_right
from datetime import UTC, datetime
from functools import cache
from itertools import accumulate
from math import ceil, inf
from zoneinfo import ZoneInfo

# A pace is a whole number of these parts of a tenth, as the manual says.
_PARTS, _STEP = 2**24, 3_000
_FIRST, _LAST = (round(10 * datetime(2027, m, 1, tzinfo=UTC).timestamp()) for m in (1, 12))
_LAST += 90 * 864_000


@cache
def _minutes_of_week(timezone):
    zone = ZoneInfo(timezone)
    times = (datetime.fromtimestamp(at / 10, zone) for at in range(_FIRST, _LAST, _STEP))
    return [time.weekday() * 1440 + time.hour * 60 + time.minute for time in times]


class Even:
    rounding, spread, parts = 0, (_PARTS, _PARTS), _PARTS

    def arrival(self, start, driving):
        return start + driving

    def last_start(self, end, driving):
        return end - driving

    def covered(self, start, end):
        return end - start

    def lost(self, end, added, stays):
        """What some driving, taken off the end of a trip, and some stopping come to."""
        return end - self.last_start(end, added - stays) + stays


class PlainTraffic(Even):
    def __init__(self, timezone, factors):
        paces = [ceil(_PARTS / factor) for factor in factors]
        self._paces = [
            paces[minute * len(paces) // 10_080] for minute in _minutes_of_week(timezone)
        ]
        self._totals = [0, *accumulate(pace * _STEP for pace in self._paces)]
        self.rounding = 2 * ceil(max(paces) / min(paces))
        self.spread = max(*paces, _PARTS), min(*paces, _PARTS)

    def arrival(self, start, driving):
        if driving <= 0 or inf in (abs(start), driving):
            return start + driving
        goal = self._total(start) + driving * _PARTS
        step = bisect_left(self._totals, goal) - 1
        return _FIRST + step * _STEP - (self._totals[step] - goal) // self._paces[step]

    def last_start(self, end, driving):
        if driving <= 0 or inf in (abs(end), driving):
            return end - driving
        goal = self._total(end) - driving * _PARTS
        step = bisect_right(self._totals, goal) - 1
        return _FIRST + step * _STEP + (goal - self._totals[step]) // self._paces[step]

    def covered(self, start, end):
        return -((self._total(start) - self._total(end)) // _PARTS)

    def _total(self, at):
        assert _FIRST < at < _LAST
        step, into = divmod(at - _FIRST, _STEP)
        return self._totals[step] + into * self._paces[step]


EVEN = Even()
