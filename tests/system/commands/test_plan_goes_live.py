"""A plan's backup, loaded into a cluster."""

from tests.support.callers import Http


def test_a_loaded_plan_has_the_bookings_that_were_printed(
    ridematch, region_storage, trip_file, start_cluster, tmp_path
):
    offers, backup = trip_file("driver", 20), tmp_path / "backup.jsonl"
    ends = offers.read_text().splitlines()[1].partition(",")[2]
    requests = trip_file("rider", 60, f"=<script>alert(1)</script>,{ends}")
    files = "--offers", offers, "--requests", requests, "--backup", backup
    rows = ridematch("plan", "--map", region_storage, "--rounds", 1, *files).rows
    seats = {row["request_id"].removeprefix("'"): row["offer_id"] for row in rows}

    url = start_cluster().url
    assert ridematch("load", backup, "--url", url).out == "Stored 20 offers.\n"
    with Http(url, None) as http:
        stored = (http.ok("GET", f"/v1/offers/driver{n}") for n in range(20))
        live = {b["id"]: b["offer_id"] for offer in stored for b in offer["bookings"]}
    assert live == seats != {}
