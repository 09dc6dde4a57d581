"""Zones as trees of streets, and the few operations that keep their books straight.

A stop is a node as one kind of vehicle uses it. Each stop has a parent one arc on, or at the
same node. A stop with no parent is the root of a zone, where the zone's route begins. No way from
a stop to safety passes a node twice.
"""

from copy import deepcopy
from typing import Annotated, NamedTuple

import numpy as np

from contraflow.flows._engines.kernels import part, staple
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.orders.prices import Records

STOP = np.dtype(
    [
        ("node", "i8"),  # -1 if the stop is free
        ("kind", "i8"),
        ("parent", "i8"),
        ("arc", "i8"),  # to the parent; -1 if that is at the same node
        ("transit_s", "f8"),  # of that arc
        ("next", "i8"),  # another stop at the same node, or else another free stop
        ("zone", "i8"),  # at a root: its row of the routes
    ],
    align=True,
)
VEHICLES, EAST, NORTH, SQUARE, DRIVE = range(5)
"""The columns of `Forest.sums`: vehicles, and those times x, y, x² + y² and the drive so far."""
FREE_STOP, ZONES, SPARE_ZONE = range(3)
"""The entries of `Forest.counts`."""


class Forest(NamedTuple):
    """The stops that hold vehicles come first, and are never freed."""

    stops: Annotated[Records, STOP]
    sums: Annotated[Floats, 2]
    """By stop, over all the homes that drive through it."""
    first_stop: Ints
    """By node."""
    routes: Annotated[Ints, 2]
    """A row for each zone. Its first entry is how many arcs follow, or for a spare row the next."""
    counts: Ints

    def copy(self) -> "Forest":
        return deepcopy(self)


@part
def new_stop(forest: Forest, node: int, kind: int) -> int:
    """A stop with no parent and no vehicles, or -1 if none is free."""
    index = forest.counts[FREE_STOP]
    if index >= 0:
        stop = forest.stops[index]
        forest.counts[FREE_STOP] = stop.next
        stop.node, stop.kind, stop.parent, stop.arc, stop.zone = node, kind, -1, -1, -1
        stop.next, forest.first_stop[node] = forest.first_stop[node], index
    return index


@part
def free_stop(forest: Forest, index: int) -> None:
    stops, node = forest.stops, forest.stops[index].node
    if forest.first_stop[node] == index:
        forest.first_stop[node] = stops[index].next
    else:
        before = forest.first_stop[node]
        while stops[before].next != index:
            before = stops[before].next
        stops[before].next = stops[index].next
    stops[index].node, stops[index].next = -1, forest.counts[FREE_STOP]
    forest.counts[FREE_STOP] = index
    for column in range(5):
        forest.sums[index, column] = 0.0


@part
def set_route(forest: Forest, root: int, way: Ints, count: int) -> None:
    """Make a stop with no parent the root of a zone, if it is not, and give it this route."""
    stop = forest.stops[root]
    if stop.zone < 0:
        stop.zone = forest.counts[SPARE_ZONE]
        forest.counts[SPARE_ZONE] = forest.routes[stop.zone, 0]
        forest.counts[ZONES] += 1
    forest.routes[stop.zone, 0] = count
    for step in range(count):
        forest.routes[stop.zone, step + 1] = way[step]


@part
def detach(forest: Forest, index: int) -> None:
    """Take a stop and all above it out of its zone, and free what nobody then drives through."""
    stops, sums = forest.stops, forest.sums
    _pass_down(stops, sums, index, -1.0)
    at = index
    while at >= 0:
        parent, gone = stops[at].parent, at == index or sums[at, VEHICLES] == 0
        if gone and parent < 0:
            forest.routes[stops[at].zone, 0] = forest.counts[SPARE_ZONE]
            forest.counts[SPARE_ZONE], stops[at].zone = stops[at].zone, -1
            forest.counts[ZONES] -= 1
        if gone and at != index:
            free_stop(forest, at)
        at = parent
    stops[index].parent = stops[index].arc = -1


@part
def attach(forest: Forest, index: int, arc: int, transit_s: float, parent: int) -> None:
    """Hang a stop that has no parent on another."""
    stop = forest.stops[index]
    stop.arc, stop.transit_s, stop.parent = arc, transit_s, parent
    _pass_down(forest.stops, forest.sums, index, 1.0)


@part
def _pass_down(stops: Records, sums: Floats, index: int, sign: float) -> None:
    """Add a stop's sums, so many times, to each stop from its parent to the root."""
    at, drive_s = index, 0.0
    while stops[at].parent >= 0:
        drive_s, at = drive_s + stops[at].transit_s, stops[at].parent
        for column in range(5):
            sums[at, column] += sign * sums[index, column]
        sums[at, DRIVE] += sign * sums[index, VEHICLES] * drive_s


@part
def way_to_root(stops: Records, index: int, way: Ints, count: int) -> tuple[int, int]:
    """Add a stop's way to its root to the first arcs of ``way``. Returns their count, and it."""
    while stops[index].parent >= 0:
        if stops[index].arc >= 0:
            way[count] = stops[index].arc
            count += 1
        index = stops[index].parent
    return count, index


@part
def with_route(routes: Ints, zone: int, skipped: int, way: Ints, count: int) -> int:
    """Add a zone's route, but for its first arcs, in the same way."""
    for step in range(routes[zone, 0] - skipped):
        way[count + step] = routes[zone, skipped + step + 1]
    return count + routes[zone, 0] - skipped


@part
def way_out(stops: Records, routes: Ints, index: int, way: Ints, count: int) -> tuple[int, int]:
    """`way_to_root`, and on to safety."""
    count, root = way_to_root(stops, index, way, count)
    return with_route(routes, stops[root].zone, 0, way, count), root


@part
def feeds(stops: Records, first_stop: Ints, node: int, index: int) -> bool:
    """Whether the stop, or one that drives through it, is at this node."""
    other = first_stop[node]
    while other >= 0:
        at = other if stops[other].kind == stops[index].kind else -1
        while at >= 0:
            if at == index:
                return True
            at = stops[at].parent
        other = stops[other].next
    return False


@part
def stop_at(stops: Records, first_stop: Ints, node: int, kind: int, but: int) -> int:
    """Any stop of this kind at the node but one, each as likely; -1 if there is none."""
    found, seen, other = -1, 0, first_stop[node]
    while other >= 0:
        if stops[other].kind == kind and other != but:
            seen += 1
            if seen == 1 or np.random.random() * seen < 1:  # noqa: NPY002 (numba's own generator)
                found = other
        other = stops[other].next
    return found


def ways_of(forest: Forest, homes: int) -> tuple[Ints, Ints, Ints]:
    """For each of the first stops, its root and its way: the roots, the starts and the arcs."""
    root, start = np.empty(homes, dtype=np.int64), np.zeros(homes + 1, dtype=np.int64)
    _spell_ways(forest.stops, forest.routes, root, start, np.empty(0, dtype=np.int64))
    arcs = np.empty(start[homes], dtype=np.int64)
    _spell_ways(forest.stops, forest.routes, root, start, arcs)
    return root, start, arcs


@staple
def _spell_ways(
    stops: Annotated[Records, STOP], routes: Annotated[Ints, 2], root: Ints, start: Ints, arcs: Ints
) -> None:
    """With no room for the arcs, it only finds the roots and the starts."""
    for home in range(len(root)):
        if len(arcs):
            way_out(stops, routes, home, arcs, start[home])
            continue
        at, count = home, start[home]
        while stops[at].parent >= 0:
            at, count = stops[at].parent, count + (stops[at].arc >= 0)
        root[home], start[home + 1] = at, count + routes[stops[at].zone, 0]
