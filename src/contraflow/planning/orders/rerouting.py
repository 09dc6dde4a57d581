# ruff: noqa: NPY002 (numba has a generator of its own, for each thread)
"""The moves that give a zone another route, or a part of it a route of its own."""

from typing import Annotated

import numpy as np

from contraflow.flows._engines.heap import Heap, new_heap, pop, push
from contraflow.flows._engines.kernels import part, staple
from contraflow.flows._engines.labels import spell_back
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
from contraflow.planning.orders.prices import Arcs, Records, book, price, way_price
from contraflow.planning.orders.zone_costs import (
    WORTH,
    Context,
    gathering_cost,
    gathering_s,
    way_time_s,
    zone_cost,
)

_DETOUR_ARCS = 8  # a way that has left the present route for no more may still rejoin it
# What the searches know of a node, in one line of the processor's cache.
_LABEL = np.dtype(
    [
        ("seen", "i4"),  # the last search that reached it
        ("done", "i4"),  # that settled it
        ("on_route", "i4"),  # and whose present route passes it
        ("came_by", "i4"),
        ("came_from", "i4"),
        ("astray", "i4"),  # arcs since the way left the present route
        ("cost", "f8"),
        ("time_s", "f8"),
        ("heading_deg", "f8"),
        ("rest", "f8"),  # the cost of the present route from here
        # The estimates take a zone's own roads for fuller than they are once it is off them.
        ("discount", "f8"),
    ],
    align=True,
)


def reroute(
    forest: Forest, arcs: Arcs, context: Context, chosen: Ints, hot: Bools, calm: float
) -> None:
    """Seek a cheaper route from each chosen stop, by A*. One that is no root then starts a zone.

    Where the way has no ``hot`` arc only roots are tried, and of those the share ``calm``.
    """
    nodes = len(forest.first_stop)
    (old, new), labels = np.empty((2, nodes), dtype=np.int64), np.zeros(nodes, _LABEL)
    _reroute(forest, arcs, context, chosen, hot, calm, old, new, labels, new_heap(len(arcs) + 1))


@staple
def _reroute(
    forest: Forest,
    arcs: Arcs,
    context: Context,
    chosen: Ints,
    hot: Bools,
    calm: float,
    old: Ints,
    new: Ints,
    labels: Annotated[Records, _LABEL],
    heap: Heap,
) -> None:
    stops, sums, routes = forest.stops, forest.sums, forest.routes
    each, spread = context.zone_price, context.spread_price
    for turn in range(1, len(chosen) + 1):
        index = chosen[turn - 1]
        origin, kind, vehicles = stops[index].node, stops[index].kind, sums[index, VEHICLES]
        if origin < 0 or (stops[index].parent >= 0 and forest.counts[ZONES] >= context.most_zones):
            continue
        ready_s = context.ready_s[kind]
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
            label = labels[arcs[old[step]].head]
            label.on_route, label.rest = turn, total
            now_s -= arcs[old[step]].transit_s
            total += price(
                arcs, old[step], vehicles, now_s, arcs[old[max(step - 1, 0)]].arrives_deg
            )
        labels[origin].on_route, labels[origin].rest = turn, total

        visits = context.most_visits * old_count
        count = _seek(forest, arcs, context, index, limit, visits, turn, labels, heap, new)
        if not 0 < count < routes.shape[1]:
            book(arcs, old, old_count, vehicles)
            continue
        book(arcs, new, count, vehicles)
        detach(forest, index)
        set_route(forest, index, new, count)


@part
def _seek(
    forest: Forest,
    arcs: Records,
    context: Context,
    index: int,
    limit: float,
    visits: int,
    turn: int,
    labels: Records,
    heap: Heap,
    way: Ints,
) -> int:
    """Write a way from a stop to the sink that costs under the limit. Returns its arcs, or 0."""
    origin, kind = forest.stops[index].node, forest.stops[index].kind
    vehicles, layer, sink = forest.sums[index, VEHICLES], context.layer[kind], len(labels) - 1
    start, leaving = context.leaving
    allowed, to_go_s, steeper_s = context.allowed, context.to_go_s, context.steeper_s
    here = labels[origin]
    here.seen, here.cost, here.time_s, here.heading_deg = turn, 0.0, context.ready_s[kind], np.nan
    heap[0].key, heap[0].item, size = 0.0, origin, 1
    while size and visits and labels[sink].done != turn:
        node = heap[0].item
        here, size = labels[node], pop(heap, size)
        if here.done == turn:
            continue
        here.done, visits = turn, visits - 1
        if node != origin and feeds(forest.stops, forest.first_stop, node, index):
            continue
        if here.on_route == turn:
            usual = vehicles * (to_go_s[layer, node] + vehicles * steeper_s[layer, node])
            here.astray, here.discount = 0, max(usual - here.rest, 0.0)
        for slot in range(start[node], start[node + 1]):
            arc = leaving[slot]
            head = int(arcs[arc].head)
            there = labels[head]
            if there.done == turn or not allowed[layer, arc]:
                continue
            cost = here.cost + price(arcs, arc, vehicles, here.time_s, here.heading_deg)
            ahead = vehicles * (to_go_s[layer, head] + vehicles * steeper_s[layer, head])
            if there.on_route == turn:
                ahead = min(ahead, there.rest)
            elif here.astray < _DETOUR_ARCS:
                ahead = max(ahead - here.discount, 0.0)
            if cost + ahead < limit and (there.seen != turn or cost < there.cost):
                there.seen, there.cost, there.came_by, there.came_from = turn, cost, arc, node
                there.time_s, turned = here.time_s + arcs[arc].transit_s, arcs[arc].arrives_deg
                there.heading_deg = here.heading_deg if np.isnan(turned) else turned
                there.astray, there.discount = here.astray + 1, here.discount
                size = push(heap, size, cost + ahead, head)
    return spell_back(labels, origin, sink, way, 0) if labels[sink].seen == turn else 0


def pull_back_roots(forest: Forest) -> None:
    """Begin each zone's route where its streets first all meet, so that more of it can change."""
    _pull_back(forest, np.full(len(forest.stops), -1))


@staple
def _pull_back(forest: Forest, only_child: Ints) -> None:
    stops, sums, routes = forest.stops, forest.sums, forest.routes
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
