"""The bodies that `/docs` fills in. Their places are on the gateway's own map, so they work."""

from typing import Any

from ridematch.maps.road_map import RoadMap

# In the description of a body, the name of the example that is still to be put there.
EXAMPLE_OF = "x-example-of"
_PLACES_TRIED = 16


def add_examples(document: dict[str, Any], roads: RoadMap) -> dict[str, Any]:
    """Complete an OpenAPI document in place."""
    examples = _examples(roads)
    for route in (route for methods in document["paths"].values() for route in methods.values()):
        for content in route.get("requestBody", {}).get("content", {}).values():
            if example := examples.get(content.pop(EXAMPLE_OF, "")):
                value = [example] if content["schema"].get("type") == "array" else example
                content["examples"] = {"map": {"summary": "On this map", "value": value}}
    return document


def _examples(roads: RoadMap) -> dict[str, dict[str, Any]]:
    """The rider goes the driver's own way, and so fits. With no times, neither expires."""
    start, *others = roads.random_places(_PLACES_TRIED, seed=0)
    end = max(others, key=lambda place: abs(place.lat - start.lat) + abs(place.lon - start.lon))
    trip = {"origin": dict(start), "destination": dict(end)}
    return {
        "OfferAtPath": trip,
        "Offer": {"id": "d1", **trip},
        "Request": trip,
        "StandingRequest": {"id": "r1", **trip},
        "ChosenJourney": {"request": trip, "rides": ["d1"]},
        "Position": {"place": dict(start), "stops_done": 1},
    }
