"""Windows of time, by which trips are put into buckets.

An offer's window holds each instant at which it could pick up a rider who is on its way. A
request's window opens earlier by as long as a driver could need beyond that. So a pair can fit
only if their windows overlap. The window of a repeating offer is a time of day.
"""

from typing import NamedTuple

from ridematch.jit import part, step
from ridematch.packed.clock import ClockChange
from ridematch.packed.layout import (
    ALWAYS,
    DAY_LENGTH,
    DESTINATION,
    NEVER,
    NONE,
    ORIGIN,
    PackedTrip,
    departure_of,
    is_offer,
    leaving_label,
    reaching_label,
)
from ridematch.packed.repeats import offset_range
from ridematch.roads.labels import Label, farthest_hub
from ridematch.roads.network import BACKWARD_TIME, FORWARD_TIME, UNREACHABLE, Roads
from ridematch.structs import Rows

# A group's number has the window's kind in its lowest bits, then its length's order of magnitude,
# then the slot in which it opens. So one long trip does not widen the bucket of many short ones.
_UNTIMED, _ONCE, _DAILY, _KINDS = 0, 1, 2, 4
_MAGNITUDES = 32
_HOUR = DAY_LENGTH // 24
_SLOT = 2 * _HOUR


class Window(NamedTuple):
    """Two instants or, if it is `daily`, two times of day."""

    opens: int
    closes: int
    daily: bool


@step
def _reach(roads: Roads, label: Label) -> int:
    """The longest that a place's share of any route takes before it meets the other's."""
    reach = farthest_hub(label)
    for column in (FORWARD_TIME, BACKWARD_TIME):
        if roads.roads[label.road, column] < UNREACHABLE:
            reach = max(reach, roads.roads[label.road, column])
    return reach


@part
def window_of(
    roads: Roads, clocks: Rows[ClockChange], longest_way: int, trip: PackedTrip, bound: int
) -> Window:
    """A trip's window.

    `longest_way` is the greatest finite time between two transit nodes. A request's window leaves
    out the offers that would need a detour above `bound`.
    """
    if trip.day == NONE:
        return Window(ALWAYS, NEVER, False)
    opens, closes = departure_of(trip) - trip.flex, departure_of(trip) + trip.flex
    if not is_offer(trip):
        by_detour = min(trip.max_detour, bound) - trip.span
        by_distance = longest_way + _reach(roads, reaching_label(trip, ORIGIN))
        return Window(opens - min(by_detour, by_distance), closes, False)
    reach = 0
    for place in range(trip.place_count):
        if place != DESTINATION:
            reach = max(reach, _reach(roads, leaving_label(trip, place)))
    closes += trip.span + reach
    if trip.repeat == NONE:
        return Window(opens, closes, False)
    least, greatest = offset_range(trip, clocks)
    midnight = (opens - greatest) // DAY_LENGTH * DAY_LENGTH
    return Window(opens - greatest - midnight, closes - least - midnight, True)


@step
def window_group(opens: int, closes: int, daily: bool) -> int:
    """The number of the group of like windows that this one is in."""
    if closes == NEVER:
        return _UNTIMED
    magnitude = 0
    while _SLOT << magnitude < closes - opens:
        magnitude += 1
    return (opens // _SLOT * _MAGNITUDES + magnitude) * _KINDS + (_DAILY if daily else _ONCE)


@step
def may_overlap(group: int, first: int, last: int, window: Window) -> bool:
    """Whether a window may overlap one of a group, whose windows span `first` to `last`."""
    opens, closes, daily = window
    if daily or group % _KINDS == _DAILY:
        return (closes - first) // DAY_LENGTH * DAY_LENGTH >= opens - last
    return first <= closes and opens <= last
