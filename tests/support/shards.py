"""What a gateway makes of several matchers."""

from ridematch.booking.findings import DataRoom, best_among, decode_findings, encode_findings
from ridematch.booking.presenting import result_json, riders_json
from ridematch.model.records import OfferRecord


def _as_sent(findings):
    return [decode_findings(encode_findings(found)) for found in findings]


def merged_json(matchers, request):
    found = _as_sent(matcher.findings([request], None, DataRoom(2**30))[0] for matcher in matchers)
    best = best_among(found, request.rank, request.limit)
    return result_json(request, found[0], best, complete=True).decode()


def merged_riders_json(matchers, offer, limit):
    record = OfferRecord(offer=offer)
    found = _as_sent(matcher.rider_findings(record, limit, None) for matcher in matchers)
    return riders_json(record, best_among(found, "detour", limit), complete=True).decode()
