"""Every pair of places at which a rider may be met and get out.

Which points lie in reach on foot is the map's to say. `tests/unit/maps` checks that.
"""

from itertools import product
from math import inf

from tests.support.plain_cars import Rider, tenths
from tests.support.walkers import place_of


def _points(roads, request, end):
    """Each one's place, the way to it, and where the rider would be without walking."""
    door, listed = request.doors[end], (request.pickups, request.dropoffs)[end]
    if request.change == end:
        return [(door, 0, door)]
    points = [(door, 0, door), *((own.place, tenths(own.reach_s), own.place) for own in listed)]
    near = roads.walkways.near(door, tenths(request.max_walk_s), 15) if request.max_walk_s else []
    return points + [(place_of(roads.walkways, point), int(walk), door) for point, walk in near]


def pairs_of(oracle, request):
    """A `Rider` for each pair that counts, the earlier places first."""
    request = Rider(request)
    shows = request.max_walk_s or request.pickups or request.dropoffs or request.change is not None
    ends = (_points(oracle.roads, request, end) for end in (0, 1))
    for (start, to, origin), (end, back, destination) in product(*ends):
        ride, whole = oracle.time(start, end), oracle.time(origin, destination)
        if 0 < ride < inf and (whole == inf or 2 * ride >= whole):
            shown = (oracle.snap(start), oracle.snap(end)) if shows else None
            yield Rider(
                request, origin=start, destination=end, walk_to=to, walk_from=back, shown=shown
            )
