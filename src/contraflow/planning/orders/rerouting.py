# ruff: noqa: NPY002 (numba has a generator of its own, for each thread)
"""The moves that give a zone another route, or a part of it a route of its own."""

import heapq

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.orders.forest import (
    DRIVE,
    VEHICLES,
    ZONES,
    Forest,
    detach,
    feeds,
    free_stop,
    set_route,
    way_out,
)
from contraflow.planning.orders.prices import Arcs, book, price, way_price
from contraflow.planning.orders.zone_costs import (
    WORTH,
    Context,
    gathering_cost,
    gathering_s,
    way_time_s,
    zone_cost,
)

_DETOUR_ARCS = 8  # a way that has left the present route for no more may still rejoin it


@staple
def reroute(
    forest: Forest, arcs: Arcs, context: Context, chosen: Ints, hot: Bools, calm: float
) -> None:
    """Seek a cheaper route from each chosen stop, by A*. One that is no root then starts a zone.

    Where the way has no ``hot`` arc only roots are tried, and of those the share ``calm``.
    """
    stops, sums, routes, first_stop = forest.stops, forest.sums, forest.routes, forest.first_stop
    start, leaving = context.leaving
    allowed, to_go_s, steeper_s = context.allowed, context.to_go_s, context.steeper_s
    each, spread = context.zone_price, context.spread_price
    nodes = len(first_stop)
    old, new = np.empty(nodes, dtype=np.int64), np.empty(nodes, dtype=np.int64)
    seen, done = np.full(nodes, -1), np.full(nodes, -1)
    came_by, came_from = np.empty(nodes, dtype=np.int64), np.empty(nodes, dtype=np.int64)
    cost, time_s, heading_deg = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    # The estimates take a zone's own roads for fuller than they are once it is off them.
    on_route, rest, discount = np.full(nodes, -1), np.empty(nodes), np.empty(nodes)
    astray = np.empty(nodes, dtype=np.int64)
    for turn, index in enumerate(chosen):
        origin, kind, vehicles = stops[index].node, stops[index].kind, sums[index, VEHICLES]
        if origin < 0 or (stops[index].parent >= 0 and forest.counts[ZONES] >= context.most_zones):
            continue
        layer, ready_s = context.layer[kind], context.ready_s[kind]
        old_count, root = way_out(stops, routes, index, old, 0)
        crowded = False
        for step in range(old_count):
            crowded |= hot[old[step]]
        to_root = old_count - routes[stops[root].zone, 0]
        lost_s = gathering_s(sums, arcs, index, old, to_root)
        route_s = way_time_s(arcs, old, to_root, old_count)
        too_far = gathering_cost(sums[root, DRIVE], sums[root, VEHICLES], route_s)
        if not (crowded or too_far) and (index != root or np.random.random() > calm):
            continue
        book(arcs, old, old_count, -vehicles)
        limit = way_price(arcs, old, old_count, vehicles, ready_s) - WORTH
        limit += zone_cost(sums, root, index, 0.0, each, spread)
        limit -= zone_cost(sums, root, index, -1.0, each, spread)
        limit -= zone_cost(sums, index, index, 0.0, each, spread)
        limit += too_far
        limit -= gathering_cost(
            sums[root, DRIVE] - lost_s, sums[root, VEHICLES] - vehicles, route_s
        )
        limit -= gathering_cost(sums[index, DRIVE], vehicles, way_time_s(arcs, old, 0, old_count))

        total, now_s = 0.0, ready_s + way_time_s(arcs, old, 0, old_count)
        for step in range(old_count - 1, -1, -1):
            on_route[arcs[old[step]].head], rest[arcs[old[step]].head] = turn, total
            now_s -= arcs[old[step]].transit_s
            total += price(
                arcs, old[step], vehicles, now_s, arcs[old[max(step - 1, 0)]].arrives_deg
            )
        on_route[origin], rest[origin] = turn, total

        seen[origin], cost[origin], time_s[origin], heading_deg[origin] = turn, 0.0, ready_s, np.nan
        heap, visits = [(0.0, origin)], 0
        while heap and visits < context.most_visits * old_count and done[nodes - 1] != turn:
            node = heapq.heappop(heap)[1]
            if done[node] == turn:
                continue
            done[node], visits = turn, visits + 1
            if node != origin and feeds(stops, first_stop, node, index):
                continue
            if on_route[node] == turn:
                usual = vehicles * (to_go_s[layer, node] + vehicles * steeper_s[layer, node])
                astray[node], discount[node] = 0, max(usual - rest[node], 0.0)
            for slot in range(start[node], start[node + 1]):
                arc = leaving[slot]
                head = arcs[arc].head
                if done[head] == turn or not allowed[layer, arc]:
                    continue
                there = cost[node] + price(arcs, arc, vehicles, time_s[node], heading_deg[node])
                ahead = vehicles * (to_go_s[layer, head] + vehicles * steeper_s[layer, head])
                if on_route[head] == turn:
                    ahead = min(ahead, rest[head])
                elif astray[node] < _DETOUR_ARCS:
                    ahead = max(ahead - discount[node], 0.0)
                estimate = there + ahead
                if estimate < limit and (seen[head] != turn or there < cost[head]):
                    seen[head], cost[head], came_by[head], came_from[head] = turn, there, arc, node
                    time_s[head] = time_s[node] + arcs[arc].transit_s
                    turned = arcs[arc].arrives_deg
                    heading_deg[head] = heading_deg[node] if np.isnan(turned) else turned
                    astray[head], discount[head] = astray[node] + 1, discount[node]
                    heapq.heappush(heap, (estimate, head))

        count, node = 0, nodes - 1
        while seen[nodes - 1] == turn and node != origin:
            count, node = count + 1, came_from[node]
        if not 0 < count < routes.shape[1]:
            book(arcs, old, old_count, vehicles)
            continue
        node = nodes - 1
        for step in range(count - 1, -1, -1):
            new[step], node = came_by[node], came_from[node]
        book(arcs, new, count, vehicles)
        detach(forest, index)
        set_route(forest, index, new, count)


@staple
def pull_back_roots(forest: Forest) -> None:
    """Begin each zone's route where its streets first all meet, so that more of it can change."""
    stops, sums, routes = forest.stops, forest.sums, forest.routes
    only_child = np.full(len(stops), -1)
    for index in range(len(stops)):
        parent = stops[index].parent if stops[index].node >= 0 else -1
        if parent >= 0 and sums[parent, VEHICLES] == sums[index, VEHICLES]:
            only_child[parent] = index
    for root in range(len(stops)):
        zone = stops[root].zone if stops[root].node >= 0 else -1
        while zone >= 0 and only_child[root] >= 0 and routes[zone, 0] + 1 < routes.shape[1]:
            child = only_child[root]
            if stops[child].arc >= 0:
                for step in range(routes[zone, 0], 0, -1):
                    routes[zone, step + 1] = routes[zone, step]
                routes[zone, 0], routes[zone, 1] = routes[zone, 0] + 1, stops[child].arc
            stops[child].parent, stops[child].arc, stops[child].zone = -1, -1, zone
            stops[root].zone = -1
            free_stop(forest, root)
            root = child
