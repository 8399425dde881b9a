"""The samples of each release hold the cases that are hard to open whole."""

from datetime import datetime

from tests.support.recordings import read


def test_the_first_recording_holds_the_hard_cases():
    shown = read("75bbe44", "shown.json")
    bookings = shown["urls"]["/v1/offers/commute"]["bookings"]
    assert [booking["pickup_at"][-6:] for booking in bookings] == ["+01:00", "+01:00", "+02:00"]
    for offer in ("waits", "waits-with-a-rider"):
        first, *_, last = shown["urls"][f"/v1/offers/{offer}"]["stops"]
        took = datetime.fromisoformat(last["at"]) - datetime.fromisoformat(first["at"])
        assert took.total_seconds() > last["after_s"] + 30
    told, owed = ({e["offer_id"] for e in shown[kind]} for kind in ("events_sent", "events_owed"))
    assert (told, owed) == ({"commute"}, {"commute", "new"})


def test_the_second_recording_holds_the_hard_cases():
    shown = read("10bc255", "shown.json")
    urls = shown["urls"]
    journeys = [urls[f"/v1/journeys/{name}"] for name in ("whole", "broken")]
    assert [(j["status"], len(j["rides"])) for j in journeys] == [("booked", 2), ("broken", 1)]
    taxi = urls["/v1/offers/taxi"]
    assert taxi["position"]["stops_done"] == 3
    assert [booking["status"] for booking in taxi["bookings"]] == ["booked", "booked", "held"]
    [late] = urls["/v1/offers/late"]["bookings"]
    assert late["pickup_at"] > late["first_pickup_at"]
    assert [b["walk_to_s"] for b in urls["/v1/offers/passing"]["bookings"]] == [160, 90]
    assert urls["/v1/offers/terms"]["from_day"] == "2090-04-03"
    kinds = {"made", "held", "confirmed", "moved", "cancelled", "lapsed", "broken", "match"}
    assert {event["type"] for event in shown["streams"]} == kinds
    # The same road, in the morning and in the evening's traffic.
    assert (late["ride_s"], taxi["bookings"][1]["ride_s"]) == (45, 90)
