"""Gives each offer a *sketch*: one cache line that tells its detour almost exactly.

A key is loose by the way from its anchors into the side streets and out again. A sketch lists the
access nodes of the offer's two labels, which give the exact time to any place that shares no local
hub with it. To tell those apart it also lists the *homes* of its local hubs and of its road. Where
the rider has one of these too, the sketch adds nothing to the key's bound at that end.

Each word is a transit node, below its time from or to the anchor by way of the offer's end.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ridematch.packed.completion import PackOutcome
from ridematch.packed.layout import (
    NEVER,
    NONE,
    ORIGIN,
    PackedTrip,
    count_at,
    facing_label,
    has_destination,
    leaving_label,
    place_at,
)
from ridematch.routing.labels import hub_of
from ridematch.routing.network import FIRST_ARC, HEAD_NODE, UNREACHABLE, Hierarchy, Roads
from ridematch.runtime.jit import IntArray, part, step, wide
from ridematch_matcher.index.arrays import SKETCH_NODES
from ridematch_matcher.index.detour_keys import FAR, anchors_of
from ridematch_matcher.index.regions import Regions

# Times lose their lowest bits. Any above three and a half hours count as that.
_TIME_SHIFT, _LONGEST = 2, 0x7FFF


@step
def _home_of_road(regions: Regions, roads: Roads, road: int) -> int:
    """The transit node that stands for a road.

    Two places on one road may have a way between them that passes no hub.
    """
    return wide(regions.homes[roads.arcs[roads.roads[road, FIRST_ARC], HEAD_NODE]])


@step
def _place_of(words: IntArray, node: int) -> int:
    """The word that has a node, or else the first that is unused, or else NONE."""
    for place in range(len(words)):
        if words[place] == NONE:
            words[place] = _LONGEST << 16 | node
        if np.uint16(words[place]) == node:
            return place
    return NONE


@step
def _add_access(table: IntArray, words: IntArray, node: int, time: int) -> bool:
    """Add an access node to one end of a sketch, and tell whether its time could be held.

    With no room left, another node stands in: nothing is nearer by more than the way between.
    """
    place, least, stand_in = _place_of(words, node), wide(NEVER), time
    others = len(words) if place == NONE else 0
    for other in range(others):
        lowered = time - table[np.uint16(words[other]), node]
        loss = (words[other] >> 16 << _TIME_SHIFT) - lowered
        if loss < least:
            place, least, stand_in = other, loss, lowered
    shown = min(stand_in >> _TIME_SHIFT, words[place] >> 16)
    words[place] = shown << 16 | words[place] & 0xFFFF
    return shown >= -_LONGEST


@part
def draw_sketch(
    hierarchy: Hierarchy,
    roads: Roads,
    regions: Regions,
    offer: PackedTrip,
    outcome: PackOutcome,
    key: int,
    sketch: IntArray,
) -> None:
    """Write an offer's sketch.

    An end that cannot be drawn has just its anchor, which says no more than the key.
    """
    for end in range(2):
        label, words = facing_label(offer, end), sketch[end * SKETCH_NODES :][:SKETCH_NODES]
        table, lead = hierarchy.from_transit, outcome.origin_anchor_time
        if end != ORIGIN:
            table, lead = hierarchy.to_transit, outcome.anchor_time - lead
        for place in range(SKETCH_NODES):
            words[place] = NONE
        _place_of(words, _home_of_road(regions, roads, wide(label.road)))
        is_drawn = offer.span < FAR and (end == ORIGIN or has_destination(offer))
        for index in range(label.access_count, label.hub_count):
            is_drawn &= _place_of(words, wide(regions.homes[hub_of(label, index).node])) != NONE
        for index in range(label.access_count):
            hub = hub_of(label, index)
            is_drawn &= _add_access(table, words, wide(hub.node), lead + hub.time)
        for place in range(SKETCH_NODES):
            if not is_drawn:
                words[place] = anchors_of(key)[end]
            elif words[place] == NONE:
                words[place] = words[0]


@step
def mark_homes(
    regions: Regions, roads: Roads, request: PackedTrip, end: int, times: IntArray, marked: IntArray
) -> None:
    """Copy a request's times to the transit nodes at one end, with its homes far below 0."""
    for node in range(len(times)):
        marked[node] = times[node]
    label = facing_label(request, end)
    for index in range(label.access_count, label.hub_count):
        marked[regions.homes[hub_of(label, index).node]] = -UNREACHABLE
    for number in range(count_at(request, end)):
        road = leaving_label(request, place_at(request, end, number)).road
        marked[_home_of_road(regions, roads, wide(road))] = -UNREACHABLE


def _least_sum(_typing: Any, marked: Any, sketches: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, words = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:2], arguments, strict=False)
        )
        lanes = ir.VectorType(cgutils.int32_t, SKETCH_NODES)
        start = builder.gep(words, [arguments[2]])
        whole = builder.load(builder.bitcast(start, lanes.as_pointer()), align=4)
        sums = builder.shl(builder.ashr(whole, lanes(16)), lanes(_TIME_SHIFT))
        halves = builder.bitcast(start, ir.IntType(16).as_pointer())
        looked_up = lanes(ir.Undefined)
        for lane in range(SKETCH_NODES):
            node = builder.load(builder.gep(halves, [cgutils.int32_t(2 * lane)]))
            time = builder.load(builder.gep(table, [builder.zext(node, cgutils.intp_t)]))
            looked_up = builder.insert_element(looked_up, time, cgutils.int32_t(lane))
        shape = ir.FunctionType(cgutils.int32_t, [lanes])
        least = cgutils.get_or_insert_function(
            builder.module, shape, f"llvm.vector.reduce.smin.v{SKETCH_NODES}i32"
        )
        return builder.call(least, [builder.add(sums, looked_up)])

    return numba.int32(marked, sketches, numba.int64), generate


# In a kernel, the least of `marked[node] + time` over one end's words, from the `first` on. numba
# would not make vectors of that. LLVM turns these into whatever the processor has.
_least_through: Callable[[IntArray, IntArray, int], int] = intrinsic(_least_sum)


@step
def beyond_key(sketches: IntArray, entry: int, end: int, marked: IntArray, by_anchor: int) -> int:
    """What one end of a sketch adds to the key's bound, which counted `by_anchor` for it."""
    return max(_least_through(marked, sketches, (2 * entry + end) * SKETCH_NODES) - by_anchor, 0)
