"""The gateway's fixed limits, each with its reason. `ridematch.model.limits` has a trip's."""

# A batch is stored by one script, during which Redis answers nobody else.
MAX_BATCH = 10_000
MAX_MATCH_BATCH = 1_000
MAX_PAGE = 10_000
# An event may carry the `data` of two people, and a page is read from each stream.
MAX_EVENT_PAGE = 500
# Far more than the largest valid trip has. Checking a trip costs time for each fault in it.
MAX_TRIP_VALUES = 25_000
# A request, and two matches with the `data` of their offers.
MAX_JOURNEY_VALUES = 3 * MAX_TRIP_VALUES
MAX_RECORD_VALUES = 2**20
# An offer with its bookings. In JSON, where a byte can take six, it still fits a backup's batch.
MAX_RECORD_BYTES = 2**20
# What the shards may send for one call.
MAX_ANSWER_BYTES = 64 * 2**20
# A URL and its headers, which are held before the key is checked.
MAX_HEAD_BYTES = 64 * 2**10
# The bodies in a gateway's memory at one time, as a multiple of the largest allowed.
MAX_BODIES_HELD = 8
# A caller who sends a body this slowly holds a place that others need.
BODY_TIMEOUT_S = 30
# A job that was in hand each time that a gateway was lost may be the cause.
MAX_DELIVERIES = 5
# For so long a job keeps its place, and holds up its queue, while the shards have no time for it.
MAX_JOB_WAIT_S = 300
# Searches for changes of cars. Each holds a thread, and more would only wait for the interpreter.
JOURNEYS_AT_ONCE = 4
# Batches are mostly Python, so more of them at once would only keep single writes waiting.
BATCHES_AT_ONCE = 2
