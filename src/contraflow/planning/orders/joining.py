# ruff: noqa: NPY002 (numba has a generator of its own, for each thread)
"""The move that takes a street, with all who drive through it, into a neighbouring zone."""

import numpy as np

from contraflow.flows._engines.kernels import part, staple
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.orders.forest import (
    DRIVE,
    FREE_STOP,
    VEHICLES,
    Forest,
    attach,
    detach,
    feeds,
    new_stop,
    set_route,
    stop_at,
    way_to_root,
    with_route,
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

_MEETING_ARCS = 6  # how far down its route another zone may join a zone


@part
def _makes_loop(
    forest: Forest, arcs: Records, index: int, way: Ints, walk: int, count: int
) -> bool:
    """Whether a way from a stop, new for its first ``walk`` arcs, takes anybody round a loop."""
    for step in range(count):
        node = arcs[way[step]].head
        if feeds(forest.stops, forest.first_stop, node, index):
            return True
        for before in range(min(step, walk)):
            if arcs[way[before]].head == node:
                return True
    return False


@part
def _extend(forest: Forest, arcs: Records, index: int, way: Ints, count: int) -> int:
    """Put new stops on the first arcs of a way from a stop that has no parent. Returns the last."""
    for step in range(count):
        onward = new_stop(forest, arcs[way[step]].head, forest.stops[index].kind)
        attach(forest, index, way[step], float(arcs[way[step]].transit_s), onward)
        index = onward
    return index


@part
def _has_free_stops(forest: Forest, wanted: int) -> bool:
    index = forest.counts[FREE_STOP]
    while index >= 0 and wanted > 0:
        index, wanted = forest.stops[index].next, wanted - 1
    return wanted == 0


def join_neighbours(forest: Forest, arcs: Arcs, context: Context, chosen: Ints) -> None:
    """Let each chosen stop, with all above it, try another street into a zone of its kind.

    This moves the borders of zones, spreads traffic within one, and merges two.
    """
    nodes, zones = len(forest.first_stop), len(forest.routes)
    ways = np.empty((2, nodes + context.longest_walk), dtype=np.int64)
    _join(forest, arcs, context, chosen, *ways, *np.full((2, nodes), -1), *np.zeros((2, zones)))


@staple
def _join(
    forest: Forest,
    arcs: Arcs,
    context: Context,
    chosen: Ints,
    old: Ints,
    new: Ints,
    walked: Ints,  # by node, as is the next
    passing: Ints,  # the root of a zone whose route begins by this node
    route_s: Floats,  # by zone, as is the next
    route_price: Floats,  # to one more vehicle, as this sweep begins
) -> None:
    stops, sums, routes, first_stop = forest.stops, forest.sums, forest.routes, forest.first_stop
    start, leaving = context.leaving
    allowed, to_go_s, may_stop = context.allowed, context.to_go_s, context.may_stop
    each, spread = context.zone_price, context.spread_price
    for root in chosen:
        zone = stops[root].zone
        if zone >= 0:
            route_s[zone] = way_time_s(arcs, routes[zone], 1, 1 + routes[zone, 0])
            route_price[zone] = way_price(arcs, routes[zone, 1:], routes[zone, 0], 1.0, 0.0)
        for step in range(min(routes[zone, 0] // 5, _MEETING_ARCS) if zone >= 0 else 0):
            if not may_stop[arcs[routes[zone, step + 1]].head]:
                break
            passing[arcs[routes[zone, step + 1]].head] = root

    for index in chosen:
        node, kind, vehicles = stops[index].node, stops[index].kind, sums[index, VEHICLES]
        if node < 0:
            continue
        layer, ready_s = context.layer[kind], context.ready_s[kind]
        target, steps, skipped = stop_at(stops, first_stop, node, kind, index), 0, 0
        if target == stops[index].parent or np.random.random() < 0.5:
            target = -1
        # The first street is any but the present one. After it the walk heads for safety.
        while target < 0 and steps < context.longest_walk:
            walked[node], best, least = index, -1, np.inf
            for slot in range(start[node], start[node + 1]):
                arc, cost = leaving[slot], np.random.random()
                if walked[arcs[arc].head] == index or not allowed[layer, arc]:
                    continue
                each_s = to_go_s[layer, arcs[arc].head]
                if steps or each_s == np.inf:
                    each_s += price(arcs, arc, vehicles, ready_s, np.nan) / vehicles
                    cost = each_s * (1 + 0.02 * cost)
                if cost < least and (steps or arc != stops[index].arc):
                    best, least = arc, cost
            if best < 0 or not may_stop[arcs[best].head]:
                break
            node, new[steps], steps = arcs[best].head, best, steps + 1
            target, other = stop_at(stops, first_stop, node, kind, index), passing[node]
            if target < 0 <= other != index and stops[other].node >= 0:
                zone = stops[other].zone if stops[other].kind == kind else -1
                for step in range(min(routes[zone, 0], _MEETING_ARCS) if zone >= 0 else 0):
                    if not may_stop[arcs[routes[zone, step + 1]].head]:
                        break
                    if arcs[routes[zone, step + 1]].head == node:
                        target, skipped = other, step + 1
        if target < 0:
            continue

        old_count, old_root = way_to_root(stops, index, old, 0)
        count, root = way_to_root(stops, target, new, steps)
        old_zone, zone = stops[old_root].zone, stops[root].zone
        skipped_s = way_time_s(arcs, routes[zone], 1, 1 + skipped)
        change = 0.0
        if root != old_root:
            change += zone_cost(sums, root, index, 1.0, each, spread)
            change += zone_cost(sums, old_root, index, -1.0, each, spread)
            change -= zone_cost(sums, root, index, 0.0, each, spread)
            change -= zone_cost(sums, old_root, index, 0.0, each, spread)
        if each:
            drive_s, held = sums[old_root, DRIVE], sums[old_root, VEHICLES]
            change -= gathering_cost(drive_s, held, route_s[old_zone])
            drive_s -= gathering_s(sums, arcs, index, old, old_count)
            held -= vehicles
            if root != old_root:
                change += gathering_cost(drive_s, held, route_s[old_zone])
                drive_s, held = sums[root, DRIVE], sums[root, VEHICLES]
                change -= gathering_cost(drive_s, held, route_s[zone])
                drive_s += held * skipped_s
            drive_s += gathering_s(sums, arcs, index, new, count)
            change += gathering_cost(drive_s, held + vehicles, route_s[zone] - skipped_s)

        # Most moves fail even at the price of one vehicle, which needs no look along the routes.
        saved = way_price(arcs, old, old_count, 1.0, 0.0) - way_price(arcs, new, count, 1.0, 0.0)
        saved += route_price[old_zone] - route_price[zone]
        saved += way_price(arcs, routes[zone, 1:], skipped, 1.0, 0.0)
        # That price misses lateness, and the roads that are shut only by these very vehicles.
        if change > vehicles * (saved + arcs[0].turn_s) > -np.inf and not context.has_closures:
            continue
        old_count = with_route(routes, old_zone, 0, old, old_count)
        count = with_route(routes, zone, skipped, new, count)
        differing = count
        while old_count > 1 < differing and old[old_count - 2] == new[differing - 2]:
            if old[old_count - 1] != new[differing - 1]:
                break
            old_count, differing = old_count - 1, differing - 1
        book(arcs, old, old_count, -vehicles)
        change += way_price(arcs, new, differing, vehicles, ready_s)
        change -= way_price(arcs, old, old_count, vehicles, ready_s)
        if (
            not change < -WORTH
            or _drives_through(stops, target, index)
            or (sums[target, VEHICLES] == vehicles and _drives_through(stops, index, target))
            or (skipped and root == old_root)
            or _makes_loop(forest, arcs, index, new, steps, count)
            or not _has_free_stops(forest, steps + skipped)
        ):
            book(arcs, old, old_count, vehicles)
            continue
        book(arcs, new, differing, vehicles)
        detach(forest, index)
        if skipped:
            stops[root].zone = -1
            route_s[zone] -= skipped_s
            route_price[zone] -= way_price(arcs, routes[zone, 1:], skipped, 1.0, 0.0)
            target = _extend(forest, arcs, root, routes[zone, 1:], skipped)
            stops[target].zone = zone
            set_route(forest, target, new[steps:], count - steps)
        last = _extend(forest, arcs, index, new, steps - 1)
        last_s = way_time_s(arcs, new, max(steps - 1, 0), steps)
        attach(forest, last, new[steps - 1] if steps else -1, last_s, target)


@part
def _drives_through(stops: Records, index: int, other: int) -> bool:
    while index >= 0 and index != other:
        index = stops[index].parent
    return index >= 0
