"""Trips on the generated region whose true times are known, and the dirt of real ones."""

import math
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from ridematch import Place

ZONE = "America/Sao_Paulo"
MONDAY = datetime(2027, 3, 1, tzinfo=ZoneInfo(ZONE))
# Each town's centre in km east and north of the region's.
EAST, WEST = (22, 1), (-22, 0)


def rush(hour):
    """By what times are truly multiplied at an hour of a working day."""
    peaks = sum(math.exp(-(((hour - peak) / 1.3) ** 2)) for peak in (8, 17.5))
    return 1 + 0.6 * peaks - 0.25 * math.exp(-(((hour - 3) / 1.5) ** 2))


class Town:
    """Driving takes `slowness` times the profile's time, and a third more in the north."""

    def __init__(self, roads, centre=EAST, slowness=1.5, curve=rush, seed=0):
        self.roads, self.centre, self.slowness, self.curve = roads, centre, slowness, curve
        self.chance = random.Random(seed)

    def ends(self):
        while True:
            ends = [self._place(), self._place()]
            if (route := self.roads.route(*ends)).distance_m > 1000:
                return ends, route

    def true_s(self, route, departure):
        line = route.geometry.coordinates
        north = sum(lat > 50 + self.centre[1] / 111.2 for _, lat in line) / len(line)
        seconds = route.duration_s * self.slowness * (1 + north / 3)
        halfway = departure + timedelta(seconds=seconds / 2)
        return seconds * self.curve(halfway.hour + halfway.minute / 60)

    def trips(self, count, *, day=0, hours=(0, 24), noise=0.12):
        """Honest trips, as `calibrate` takes them."""
        for _ in range(count):
            (origin, destination), route = self.ends()
            departure = MONDAY + timedelta(days=day, hours=self.chance.uniform(*hours))
            seconds = self.true_s(route, departure) * self.chance.lognormvariate(0, noise)
            ends = {"origin": origin.model_dump(), "destination": destination.model_dump()}
            yield {**ends, "departure": departure, "observed_s": round(seconds)}

    def _place(self):
        east, north = (km + self.chance.uniform(-1.7, 1.7) for km in self.centre)
        return self.roads.snap(Place(lat=50 + north / 111.2, lon=10 + east / 71.5))
