"""What a gateway makes of several matchers."""

from ridematch.planning.findings import decode_findings, result_json
from ridematch.ranking import for_shard


def merged_json(matchers, request):
    found = [decode_findings(*matcher.findings([for_shard(request)])) for matcher in matchers]
    return result_json(request, found, complete=True).decode()
