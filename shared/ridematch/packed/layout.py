"""A *packed trip*: an offer or a request as 32-bit words, which is all that kernels see of it.

It is a head, then the parts that the head points to. Offsets count from the trip's first word,
durations are tenths of a second, and an *instant* is tenths of a second since 1970. The layout
lives only in memory; what is stored is in `ridematch.records`.
"""

from ridematch.jit import IntArray, step, view
from ridematch.roads.network import UNREACHABLE

DAY_LENGTH = 864_000
# Earlier and later than any instant, with room to add durations.
ALWAYS, NEVER = -(1 << 60), 1 << 60
# An absent day, budget or label.
NONE = -1
# A bound that every real detour meets.
UNBOUNDED = UNREACHABLE - 1

# The head of every trip. What a scan reads of each candidate comes first.
SIZE = 0
SPAN = 1  # request: the ride. Offer: the time of its longest route, plus the gains of its stops
ORIGIN_LABEL, DESTINATION_LABEL = 2, 3  # the two that face the other party's trip
TRAITS = 4  # NONE if there are none; see `traits`
DAY, TIME, FLEX = 5, 6, 7  # the departure: in UTC, or in local time if it repeats
SEATS = 8
PLACES, PLACE_COUNT = 9, 10
ID, ID_BYTES, RECORD_BYTES = 11, 12, 13  # the id in UTF-8, followed at once by the record
# The rest of a request's head.
MAX_DELAY = 14
MAX_RIDER_DETOUR = 15  # epsilon × ride
# The rest of an offer's head.
MAX_DETOUR = 14
REPEAT = 15  # NONE if it runs once
PLANS, PLAN_COUNT = 16, 17  # a request has no plans
WAS_BOOKED = 18  # 1 if its record has bookings, or the ids of cancelled ones
SHOWS_RECORD = 19  # 1 if a match shows anything of its record: a time zone, a price or data
HEAD_SIZE = 20

# A place: its two labels, and where it snapped to in units of 1e-7 degrees.
LEAVING, REACHING, LAT, LON, PLACE_SIZE = 0, 1, 2, 3, 4
DEGREE = 10_000_000

# How an offer repeats. ZONE and ZONE_END are rows of the clock changes. The days on which the
# plan with no riders does not run follow in order: those skipped, and those with bookings.
WEEKDAYS, LAST_DAY, ZONE, ZONE_END, EXCEPTION_COUNT, EXCEPTIONS = 0, 1, 2, 3, 4, 5

# A *plan* is one route of an offer: a head, its stops, then its riders in the order of booking.
# The first plan has no riders, and each trip with bookings adds one.
PLAN_DAY, STOP_COUNT, RIDER_COUNT, PLAN_HEAD = 0, 1, 2, 3
STOP_PLACE, AFTER, SEATS_TAKEN, STOP_SIZE = 0, 1, 2, 3
PICKUP_STOP, DROPOFF_STOP, WISH_DAY, WISH_TIME, WISH_FLEX, LONGEST_RIDE, RIDER_SIZE = range(7)


@view
def label_of(trip: IntArray, place: int, side: int) -> IntArray:
    """The LEAVING or REACHING label of one of a trip's places."""
    return trip[trip[trip[PLACES] + place * PLACE_SIZE + side] :]


@view
def stop_of(plan: IntArray, stop: int) -> IntArray:
    """The words of one stop."""
    return plan[PLAN_HEAD + stop * STOP_SIZE :]


@view
def rider_of(plan: IntArray, rider: int) -> IntArray:
    """The words of one booked rider."""
    return plan[PLAN_HEAD + plan[STOP_COUNT] * STOP_SIZE + rider * RIDER_SIZE :]


@view
def next_plan(plan: IntArray) -> IntArray:
    """The plan that follows this one."""
    return rider_of(plan, plan[RIDER_COUNT])


@step
def duration_of(plan: IntArray) -> int:
    """The time from a plan's first stop to its last."""
    return int(stop_of(plan, plan[STOP_COUNT] - 1)[AFTER])


@step
def departure_of(trip: IntArray) -> int:
    """A timed trip's departure; for one that repeats, the first in local time."""
    return int(trip[DAY]) * DAY_LENGTH + int(trip[TIME])
