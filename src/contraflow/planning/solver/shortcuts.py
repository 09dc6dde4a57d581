"""Spare each trip the detours that it does not need, within the room that the others leave."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.heap import Heap, new_heap, pop, push
from contraflow.flows._engines.kernels import part, staple
from contraflow.flows._engines.labels import spell_back
from contraflow.flows._engines.residual import Small
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.solver.graph import Graph

_WORTH_S = 1.0  # the least that a new route must save
_LABEL = np.dtype(
    [("drive_s", "f8"), ("trip", "i4"), ("came_by", "i4"), ("came_from", "i4"), ("layer", "i4")],
    align=True,
)


class Room(NamedTuple):
    """The units that could still go, by link or hub and layer, and by terminal."""

    link: Annotated[Small, 2]
    hub: Annotated[Small, 2]
    terminal: Ints


def shorten_trips(
    graph: Graph,
    streets: tuple[Ints, Ints, Ints, Ints],
    trips: tuple[Ints, Ints, Ints, Ints, Ints],
    links: Small,
    room: Room,
) -> Small:
    """Give each trip a quicker route with room to spare, if there is one that ends no later.

    It changes the trips and the room, and returns their links with the new routes added.
    """
    labels, heap = np.full(graph.node_count, -1, _LABEL), new_heap(len(graph.tail) + 1)
    ways = graph.transit_s, graph.to_safety_s, graph.quickest_arc, graph.origin_node
    waiting, size = np.argsort(trips[1], kind="stable"), len(links)
    while len(waiting):
        links = with_space(links, size + graph.node_count)
        done, size = _shorten(streets, ways, trips, waiting, links, size, room, labels, heap)
        waiting = waiting[done:]
    return links[:size]


def with_space(rows: Small, needed: int) -> Small:
    """The array itself, or a longer copy if it has fewer than `needed` rows."""
    if needed <= len(rows):
        return rows
    grown = np.empty((2 * needed, *rows.shape[1:]), dtype=rows.dtype)
    grown[: len(rows)] = rows
    return grown


@staple
def _shorten(
    streets: tuple[Ints, Ints, Ints, Ints],
    ways: tuple[Floats, Floats, Ints, Ints],
    trips: tuple[Ints, Ints, Ints, Ints, Ints],
    order: Ints,
    links: Small,
    size: int,
    room: Room,
    labels: Annotated[NDArray[Any], _LABEL],
    heap: Heap,
) -> tuple[int, int]:
    """Until `links` may have no space for a route. Returns the trips done and the links used."""
    start, by_tail, head, shift = streets
    transit_s, to_go_s, nearest, hub_node = ways
    hubs, layers, amounts, firsts, counts = trips
    first_terminal = len(labels) - len(room.terminal)
    for done in range(len(order)):
        if size + len(labels) > len(links):  # both kinds of new route follow a tree
            return done, size
        trip = order[done]
        hub, layer, units, first = hubs[trip], layers[trip], amounts[trip], firsts[trip]
        origin, stop, limit_s = hub_node[hub], first + counts[trip], -_WORTH_S
        for step in range(first, stop):
            limit_s += transit_s[links[step]]
        if limit_s <= to_go_s[origin]:
            continue
        last = book(links, first, stop, layer, -units, shift, room.link)
        room.hub[hub, layer] += units
        room.terminal[head[links[stop - 1]] - first_terminal] += units

        # Leaving later by the quickest way is better than leaving now by a long one.
        node, end, steps = origin, size, 0
        while node < first_terminal:
            link = links[end] = nearest[node]
            node, end, steps = head[link], end + 1, steps + shift[link]
        found = False
        if room.terminal[node - first_terminal] >= units:
            for later in range(layer, last - steps + 1):
                if room.hub[hub, later] >= units and _fits(
                    links, size, end, later, units, shift, room.link
                ):
                    layer, found = later, True
                    break

        here = labels[origin]
        here.drive_s, here.trip, here.layer = 0.0, trip, layer
        heap[0].key, heap[0].item, waiting = to_go_s[origin], origin, 1
        while waiting and not found:
            estimate_s, node = heap[0].key, heap[0].item
            here, waiting = labels[node], pop(heap, waiting)
            if estimate_s > here.drive_s + to_go_s[node]:
                continue
            # Settled for good: a tie in rounding must not change the layer that others came from.
            here_s, here.drive_s = here.drive_s, -np.inf
            if node >= first_terminal:
                found = room.terminal[node - first_terminal] >= units
                end = spell_back(labels, origin, node, links, size)
                continue
            for slot in range(start[node], start[node + 1]):
                link = by_tail[slot]
                there, there_s = labels[head[link]], here_s + transit_s[link]
                estimate_s = there_s + to_go_s[head[link]]
                if (
                    estimate_s < limit_s
                    and (there.trip != trip or there_s < there.drive_s)
                    and here.layer + shift[link] <= last
                    and room.link[link, here.layer] >= units
                ):
                    there.drive_s, there.trip, there.layer = there_s, trip, here.layer + shift[link]
                    there.came_by, there.came_from = link, node
                    waiting = push(heap, waiting, estimate_s, head[link])

        if found:
            first, stop, size = size, end, end
            firsts[trip], counts[trip], layers[trip] = first, stop - first, layer
        book(links, first, stop, layer, units, shift, room.link)
        room.hub[hub, layer] -= units
        room.terminal[head[links[stop - 1]] - first_terminal] -= units
    return len(order), size


@part
def book(
    links: Small, first: int, stop: int, layer: int, units: int, shift: Ints, room: Small
) -> int:
    """Take room along some links; return the layer in which they end."""
    for step in range(first, stop):
        room[links[step], layer] -= units
        layer += shift[links[step]]
    return layer


@part
def _fits(
    links: Small, first: int, stop: int, layer: int, units: int, shift: Ints, room: Small
) -> bool:
    for step in range(first, stop):
        if room[links[step], layer] < units:
            return False
        layer += shift[links[step]]
    return True
