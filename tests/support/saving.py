"""A clean trip file, and short ways to read it or a changed copy of it."""

from ridematch import Offer
from ridematch_cli.files import read_trips

HEADER = "id,origin_lat,origin_lon,destination_lat,destination_lon"
ENDS = "41.15,-8.61,41.18,-8.68"

CLEAN = f"""\
{HEADER},departure,flex_s,seats,cost_per_hour
José,41.140746,-8.610291,41.145345,-8.60589,2027-03-01T08:00:00+01:00,1200,3,12.5
007,41.141412,-8.618643,41.154489,-8.630838,2027-03-15T18:30:00+01:00,600,2,1250.75
"""
DOCUMENTS = [
    {
        "id": "José",
        "origin": {"lat": 41.140746, "lon": -8.610291},
        "destination": {"lat": 41.145345, "lon": -8.60589},
        "departure": "2027-03-01T08:00:00+01:00",
        "flex_s": 1200,
        "seats": 3,
        "cost_per_hour": 12.5,
    },
    {
        "id": "007",
        "origin": {"lat": 41.141412, "lon": -8.618643},
        "destination": {"lat": 41.154489, "lon": -8.630838},
        "departure": "2027-03-15T18:30:00+01:00",
        "flex_s": 600,
        "seats": 2,
        "cost_per_hour": 1250.75,
    },
]
OFFERS = [Offer.model_validate(document) for document in DOCUMENTS]


class Reader:
    """Saves some content and reads it back, keeping the notices."""

    def __init__(self, folder):
        self.path = folder / "trips.txt"
        self.notices = []

    def rows(self, content, shape=Offer, **options):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_trips(self.path, shape, notice=self.notices.append, **options))

    def trips(self, content, shape=Offer, **options):
        """Each row's trip, or its place and error as text."""
        rows = self.rows(content, shape, **options)
        return [row.trip or f"{row.where}: {row.error}" for row in rows]

    def cells(self, name, *texts, shape=Offer, **options):
        """What each text means in the column `name`, or its error as text."""
        lines = [f't{n},{ENDS},"{text}"' for n, text in enumerate(texts)]
        rows = self.rows("\n".join([f"{HEADER},{name}", *lines]), shape, **options)
        return [getattr(row.trip, name) if row.trip else str(row.error) for row in rows]
