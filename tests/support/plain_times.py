"""The times of a route's stops, by applying every rule again until none changes anything."""

from math import inf


class Times:
    """Unknown instants, each between `earliest` and `latest`. A leg is a stay and a base time."""

    def __init__(self, traffic, legs):
        self._traffic, self._legs, self._rules = traffic, legs, []
        self.earliest, self.latest = [-inf] * (len(legs) + 1), [inf] * (len(legs) + 1)

    def reach(self, first, last, at):
        """When a car that never waits gets from one stop to a later one."""
        for stay, driving in self._legs[first:last]:
            at = self._traffic.arrival(at + stay, driving)
        return at

    def set_off(self, first, last, at):
        for stay, driving in reversed(self._legs[first:last]):
            at = self._traffic.last_start(at, driving) - stay
        return at

    def within(self, index, earliest, latest):
        self.earliest[index] = max(self.earliest[index], earliest)
        self.latest[index] = min(self.latest[index], latest)

    def put_off(self, most):
        """Waiting makes the last stop at most so much later."""
        last = len(self._legs)
        self._rules.append(
            (
                0,
                last,
                lambda at: self.reach(0, last, at) + most,
                lambda at: self.set_off(0, last, at - most),
            )
        )

    def ride(self, first, last, drive, delay):
        """Waiting never makes a ride take longer than a base time and a delay."""
        traffic, stay = self._traffic, self._legs[first][0]
        self._rules.append(
            (
                first,
                last,
                lambda at: max(
                    traffic.arrival(at + stay, drive) + delay, self.reach(first, last, at)
                ),
                lambda at: min(
                    traffic.last_start(at - delay, drive) - stay, self.set_off(first, last, at)
                ),
            )
        )

    def exist(self):
        before = None
        while before != (before := (*self.earliest, *self.latest)):
            for index in range(len(self._legs)):
                self.within(index + 1, self.reach(index, index + 1, self.earliest[index]), inf)
                self.within(index, -inf, self.set_off(index, index + 1, self.latest[index + 1]))
            for first, last, latest_for, last_with in self._rules:
                self.within(last, -inf, latest_for(self.latest[first]))
                self.within(first, last_with(self.earliest[last] - 1) + 1, inf)
            if any(a > b for a, b in zip(self.earliest, self.latest, strict=True)):
                return False
        return True

    def choose(self, index, wished):
        if self.earliest[index] == self.latest[index]:
            return
        self.within(index, min(wished, self.latest[index]), inf)
        assert self.exist()
        self.within(index, -inf, self.earliest[index])
        assert self.exist()

    def waiting(self):
        times = self.earliest
        return sum(times[n + 1] - self.reach(n, n + 1, times[n]) for n in range(len(self._legs)))
