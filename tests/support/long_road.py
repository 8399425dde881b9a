"""A road on which each kilometre takes about a minute, so that times are easy to check."""

from datetime import datetime, timedelta

from ridematch import Offer, Position, Request
from ridematch_matcher import Matcher
from tests.support.drawing import Drawing

WEEKDAYS = {"weekdays": ["mon", "tue", "wed", "thu", "fri"], "timezone": "Europe/Berlin"}
_MONDAY = datetime.fromisoformat("2027-03-01T00:00+01:00")
EIGHT = _MONDAY + timedelta(hours=8)
_FRAME = Drawing(corner=(0.0, 20.0))


def draw_long_road():
    """100 km, with a dead end of 10 km at km 20 and another at km 70."""
    drawing, tags = Drawing(corner=_FRAME.corner), {"highway": "primary", "maxspeed": "75"}
    for km in range(101):
        drawing.node(f"{km}", 1000 * km, 0)
    drawing.way(map(str, range(101)), tags)
    for km in (20, 70):
        drawing.node(f"end {km}", 1000 * km, 10_000).way([f"{km}", f"end {km}"], tags)
    return drawing


def place(km):
    """A kilometre of the road, or a pair of that and the kilometre of its side road."""
    along, aside = km if isinstance(km, tuple) else (km, 0)
    return _FRAME.at(1000 * along, 1000 * aside)


def at(clock, day=0):
    """A time of day, some days after a Monday."""
    hour, minute = map(int, clock.split(":"))
    return _MONDAY + timedelta(day, hours=hour, minutes=minute)


def clock(time):
    """A time to the nearest minute."""
    return f"{time + timedelta(seconds=30):%H:%M}"


def minutes(seconds):
    return round(seconds / 60)


def offer(end=100, leaving="08:00", start=0, **fields):
    ends = {"origin": place(start), "destination": place(end)}
    return Offer(**{"id": "car", **ends, "departure": leaving and at(leaving)} | fields)


def ride(start, end, wish=None, day=0, **fields):
    ends = {"origin": place(start), "destination": place(end)}
    return Request(**ends, departure=wish and at(wish, day), **{"epsilon": None} | fields)


class Road:
    """A matcher on the road, with calls for its offer "car"."""

    def __init__(self, roads):
        self.events = []
        self.matcher = Matcher(roads, on_event=self.events.append)

    def add(self, *args, now=None, from_day=None, **fields):
        self.matcher.add(offer(*args, **fields), now and at(now), from_day)

    def book(self, name, *args, now=None, **fields):
        return self.matcher.book("car", name, ride(*args, **fields), now and at(now))

    def cancel(self, name, now=None):
        return self.matcher.cancel("car", name, now and at(now))

    def report(self, km, done, now):
        return self.matcher.report_position(
            "car", Position(place=place(km), stops_done=done), at(now)
        )

    def match(self, *args, now=None, **fields):
        """The car's match, or else the codes of the reasons why there is none."""
        request, now = ride(*args, **fields), now and at(now)
        quote, found = self.matcher.quote("car", request, now), self.matcher.match(request, now)
        assert [m for m in found.matches if m.offer_id == "car"] == [quote.match] * quote.fits
        return quote.match or [reason.code for reason in quote.reasons]

    def times(self, day=None):
        return [clock(stop.at) for stop in self.matcher.get("car", day).stops]

    def told(self):
        """The events since the last call."""
        events = [(event.type, event.booking_id, event.reason) for event in self.events]
        self.events.clear()
        return events
