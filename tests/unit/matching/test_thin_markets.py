"""On real roads, walking and changing find a ride for several times as many."""

import pytest

from benchmarks.commuters import WALK_S, Commuters
from ridematch import Offer, Request
from ridematch_cli.files import read_trips
from ridematch_matcher import Matcher


@pytest.mark.parametrize("trips", ["of the files", "of another kind"])
def test_most_commuters_in_porto_get_a_ride_among_a_thousand_drivers(real_map, reference, trips):
    roads = real_map("porto")
    offers, requests = (
        [
            row.trip
            for row in read_trips(
                reference / f"trips/porto-commuters-{name}.jsonl", shape, notice=print
            )
        ]
        for name, shape in (("offers", Offer), ("requests", Request))
    )
    if trips == "of another kind":
        commuters = Commuters(roads)
        offers, requests = commuters.offers(1000), commuters.requests(600)
    matcher = Matcher(roads)
    matcher.add_many(offers)

    def share(search, **fields):
        asked = (request.model_copy(update={"limit": 1, **fields}) for request in requests)
        return sum(map(bool, map(search, asked))) / len(requests)

    assert share(lambda request: matcher.match(request).matches) < 0.2
    assert share(lambda request: matcher.match(request).matches, max_walk_s=WALK_S) >= 0.4
    assert share(lambda request: matcher.journeys(request).journeys) >= 0.5
