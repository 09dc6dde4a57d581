"""What a way costs: its driving and its turns, and what it adds to roads that are overfull.

An arc's budget is the vehicles that it can pass within the horizon. Beyond that it costs its
stiffness times the square of the excess. All costs are in vehicle-seconds.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.heap import Heap, new_heap, pop, push
from contraflow.flows._engines.kernels import inlined, part, staple
from contraflow.planning.model.network import Bools, Floats, Ints

ARC = np.dtype(
    [
        ("load", "f8"),
        ("budget", "f8"),
        ("stiffness", "f8"),
        ("bias", "f4"),  # vehicles added to any excess, so that even one too many is dear
        ("cost_s", "f4"),
        ("turn_s", "f4"),  # the cost of turning into it
        ("transit_s", "f4"),
        ("due_s", "f4"),  # a vehicle should be off the arc by then
        ("opposed_s", "f4"),  # the cost while the opposite arc has traffic
        ("leaves_deg", "f4"),  # bearings at its two ends; NaN for an arc that is no road
        ("arrives_deg", "f4"),
        ("shunned_deg", "f4"),  # traffic that arrives on this bearing should not turn into it
        ("head", "i4"),
        ("opposite", "i4"),
        ("fork", "i4"),  # where forks are banned: the next road out of its junction, in a ring
    ],
    align=True,
)
Records = NDArray[Any]
Arcs = Annotated[Records, ARC]

_TURN_DEG = 45.0
_SHUNNED_S = 1e5
_LATE = 100.0  # for each second past an arc's due time


class Adjacency(NamedTuple):
    """Node ``v`` has the arcs ``arcs[start[v]:start[v + 1]]``."""

    start: Ints
    arcs: Ints


def adjacency(node: Ints, usable: Bools, node_count: int) -> Adjacency:
    """The usable arcs, by the node given for each."""
    arcs = np.flatnonzero(usable)
    start = np.append(0, np.cumsum(np.bincount(node[arcs], minlength=node_count)))
    return Adjacency(start, arcs[np.argsort(node[arcs], kind="stable")])


@inlined
def _turn_s(arcs: Records, index: int, heading_deg: float) -> float:
    if heading_deg == arcs[index].shunned_deg:
        return _SHUNNED_S
    turns = _TURN_DEG < abs(arcs[index].leaves_deg - heading_deg) < 360 - _TURN_DEG
    return arcs[index].turn_s if turns else 0.0


@inlined
def price(arcs: Records, index: int, vehicles: float, now_s: float, heading_deg: float) -> float:
    """The cost of so many more vehicles on an arc, which they reach at this time and heading."""
    arc = arcs[index]
    each_s = arc.cost_s + _LATE * max(now_s + arc.transit_s - arc.due_s, 0.0)
    each_s += _turn_s(arcs, index, heading_deg)
    if arc.opposed_s > 0 and arcs[arc.opposite].load > 0:
        each_s += arc.opposed_s
    other = arc.fork
    while other >= 0 and other != index:
        if arcs[other].load > 0:
            return np.inf
        other = arcs[other].fork
    after = arc.load + vehicles - arc.budget
    if after <= 0:
        return vehicles * each_s
    before = max(arc.load - arc.budget, 0.0)
    return vehicles * each_s + arc.stiffness * (after - before) * (after + before + arc.bias)


@part
def way_price(arcs: Records, way: Ints, count: int, vehicles: float, now_s: float) -> float:
    """`price`, summed over the first arcs of a way."""
    cost, heading_deg = 0.0, np.nan
    for step in range(count):
        cost += price(arcs, way[step], vehicles, now_s, heading_deg)
        arc = arcs[way[step]]
        now_s += arc.transit_s
        if not np.isnan(arc.arrives_deg):
            heading_deg = arc.arrives_deg
    return cost


@part
def book(arcs: Records, way: Ints, count: int, vehicles: float) -> None:
    """Put vehicles on the first arcs of a way, or with a negative number take them off."""
    for step in range(count):
        arcs[way[step]].load += vehicles


def unit_prices(arcs: Records, vehicles: Floats | float) -> Floats:
    """By arc: the cost to each of so many more vehicles, turns and lateness aside."""
    excess = arcs["load"] - arcs["budget"]
    low, high = excess.clip(0), (excess + vehicles).clip(0)
    crowding = arcs["stiffness"] * (high - low) * (high + low + arcs["bias"]) / vehicles
    opposed_s = np.where(arcs["load"][arcs["opposite"]] > 0, arcs["opposed_s"], 0)
    return arcs["cost_s"] + crowding + opposed_s


def cheapest_tree(
    entering: Adjacency, arcs: Arcs, tail: Ints, junction: Ints, cost: Floats, root: int
) -> tuple[Floats, Ints]:
    """By node: the least cost to the root, turns included, and the first arc of that way.

    It is Dijkstra's method. Of the arcs that have the same ``junction``, unless it is -1, the tree
    holds only one.
    """
    nodes = len(entering.start) - 1
    to_go, next_arc = np.full(nodes, np.inf), np.full(nodes, -1)
    scratch = new_heap(len(arcs) + 1), np.zeros(nodes, dtype=np.bool_), np.full(nodes, -1)
    _grow_tree(entering, arcs, tail, junction, cost, root, *scratch, to_go, next_arc)
    return to_go, next_arc


@staple
def _grow_tree(
    entering: Adjacency,
    arcs: Arcs,
    tail: Ints,
    junction: Ints,
    cost: Floats,
    root: int,
    heap: Heap,
    taken: Bools,
    onto: Ints,  # by node: the first road of its way
    to_go: Floats,
    next_arc: Ints,
) -> None:
    heap[0].key, heap[0].item, size = 0.0, -1, 1
    while size:
        here, arc = heap[0].key, heap[0].item
        size = pop(heap, size)
        node = root if arc < 0 else tail[arc]
        if to_go[node] < np.inf:
            continue
        if arc >= 0 and junction[arc] >= 0:
            if taken[junction[arc]]:
                continue
            taken[junction[arc]] = True
        to_go[node], next_arc[node] = here, arc
        if arc >= 0:
            onto[node] = onto[arcs[arc].head] if np.isnan(arcs[arc].leaves_deg) else arc
        for slot in range(entering.start[node], entering.start[node + 1]):
            before = entering.arcs[slot]
            if cost[before] < np.inf and to_go[tail[before]] == np.inf:
                turn_s = (
                    _turn_s(arcs, onto[node], arcs[before].arrives_deg) if onto[node] >= 0 else 0.0
                )
                size = push(heap, size, here + cost[before] + turn_s, before)
