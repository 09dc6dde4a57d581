"""Split a flow over time into trips."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.flows._engines.residual import Small
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import Stage
from contraflow.planning.solver.shortcuts import Room, book, shorten_trips, with_space


@dataclass(frozen=True)
class Trips:
    """Units of flow that leave one hub in one layer and drive the same links."""

    hub: Ints
    layer: Ints
    units: Ints
    first: Ints
    count: Ints
    links: Small
    """Trip ``i`` drives ``links[first[i]:first[i] + count[i]]``, which others may share."""

    def sort_keys(self) -> Ints:
        """Equal for trips that drive the same links. Others may share a key: it only sorts."""
        scrambled = np.append(0, np.cumsum((self.links.astype(np.int64) + 1) ** 2))
        return scrambled[self.first + self.count] - scrambled[self.first]


def split_into_trips(expansion: Expansion) -> Trips:
    """The expansion's flow as trips, each then moved to a quicker route if one has room."""
    options = expansion.options
    passes = 1 if expansion.is_large else options.reroute_passes
    expansion.send_back()
    graph = expansion.links
    flow = expansion.link_flow.copy()
    streets = _streets(graph, expansion.shift)
    trips = trips_along(streets, graph.origin_node, flow, expansion.hub_flow.copy())
    links = trips.links

    # What the split left in `flow` only went round in circles.
    room = Room(
        np.ascontiguousarray(expansion.link_room + flow),
        expansion.hub_room.copy(),
        expansion.terminal_room.astype(np.int64),
    )
    rows = trips.hub, trips.layer, trips.units, trips.first, trips.count
    for _ in range(passes if options.has_time(Stage.POLISH) else 0):
        links = shorten_trips(graph, streets, rows, links, room)
    return replace(trips, links=links)


def link_units(expansion: Expansion, trips: Trips) -> Small:
    """By link and layer: the units of the trips that enter it."""
    flow = np.zeros(expansion.link_flow.shape, dtype=np.int32)
    _load(trips.links, trips.first, trips.count, trips.layer, trips.units, expansion.shift, flow)
    return flow


def useful_load(expansion: Expansion) -> Floats:
    """By arc: the vehicles of the flow, once it is rid of needless detours."""
    units = link_units(expansion, split_into_trips(expansion)).sum(axis=1)
    return expansion.skeleton.by_arc(units / expansion.units)


def trips_along(
    streets: tuple[Ints, Ints, Ints, Ints], hub_node: Ints, flow: Small, hub_flow: Small
) -> Trips:
    """Take trips out of tables by link or hub, and layer, until the hubs' table is empty."""
    nodes, layers = len(streets[0]) - 1, hub_flow.shape[1]
    # A walk may pass a junction once in each layer, where the flow waits by driving round a block.
    path, times = np.empty((2, np.count_nonzero(np.diff(streets[0])) * layers + 1), dtype=np.int32)
    walk = np.full(nodes, -1), np.zeros(nodes, dtype=np.int64), path, times
    rows, links = np.empty((0, 5), dtype=np.int32), np.empty(0, dtype=np.int32)
    filled = size = depth = 0
    while depth >= 0:
        rows, links = with_space(rows, filled + layers), with_space(links, size + depth + nodes)
        filled, size, depth = _split(
            streets, hub_node, flow, hub_flow, walk, rows, filled, links, size
        )
    hub, layer, units, first, count = np.ascontiguousarray(rows[:filled].T, np.int64)
    return Trips(hub, layer, units, first, count, links[:size])


def _streets(graph: Graph, shift: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    start = np.append(0, np.cumsum(np.bincount(graph.tail, minlength=graph.node_count)))
    return start, np.argsort(graph.tail, kind="stable"), graph.head, shift


@staple
def _split(
    streets: tuple[Ints, Ints, Ints, Ints],
    hub_node: Ints,
    flow: Annotated[Small, 2],
    hub_flow: Annotated[Small, 2],
    walk: tuple[Ints, Ints, Small, Small],
    rows: Annotated[Small, 2],
    filled: int,
    links: Small,
    size: int,
) -> tuple[int, int, int]:
    """Follow the flow from each hub, by the way last taken or else the widest.

    Each walk, and each circle taken out, empties a link or a hub in some layer, which bounds the
    work. Returns the rows and links used; and -1, or the length of a walk that found no space.
    """
    start, by_tail, head, shift = streets
    habit, seen_at, path, times = walk
    layers = hub_flow.shape[1]
    for hub in range(len(hub_node)):
        for layer in range(layers):
            while hub_flow[hub, layer] > 0:
                node, now, depth = hub_node[hub], layer, 0
                while start[node] < start[node + 1]:
                    link = habit[node]
                    if link < 0 or flow[link, now] < hub_flow[hub, layer]:
                        link = by_tail[start[node]]
                        for slot in range(start[node] + 1, start[node + 1]):
                            if flow[by_tail[slot], now] > flow[link, now]:
                                link = by_tail[slot]
                    if flow[link, now] <= 0:
                        raise RuntimeError("More flow enters a junction than leaves it.")
                    habit[node], seen_at[node] = link, depth
                    path[depth], times[depth] = link, now
                    node, now, depth = head[link], now + shift[link], depth + 1
                    back = seen_at[node]
                    here = start[node] < start[node + 1] and back < depth
                    if here and times[back] == now and path[back] == habit[node]:
                        # A circle that takes no time: it carries nobody anywhere.
                        circling = flow[path[back], now]
                        for step in range(back, depth):
                            circling = min(circling, flow[path[step], now])
                        for step in range(back, depth):
                            flow[path[step], now] -= circling
                        depth = back
                if filled + layers > len(rows) or size + depth > len(links):
                    return filled, size, depth
                # The hub keeps to this route for as long as it can, so that it has few.
                for later in range(layers - now):
                    units = hub_flow[hub, layer + later]
                    for step in range(depth):
                        if units == 0:
                            break
                        units = min(units, flow[path[step], times[step] + later])
                    if units == 0:
                        continue
                    for step in range(depth):
                        flow[path[step], times[step] + later] -= units
                    hub_flow[hub, layer + later] -= units
                    rows[filled, 0], rows[filled, 1], rows[filled, 2] = hub, layer + later, units
                    rows[filled, 3], rows[filled, 4], filled = size, depth, filled + 1
                for step in range(depth):
                    links[size + step] = path[step]
                size += depth
    return filled, size, -1


@staple
def _load(
    links: Small,
    first: Ints,
    count: Ints,
    layer: Ints,
    units: Ints,
    shift: Ints,
    flow: Annotated[Small, 2],
) -> None:
    for trip in range(len(first)):
        book(links, first[trip], first[trip] + count[trip], layer[trip], -units[trip], shift, flow)
