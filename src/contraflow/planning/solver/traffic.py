"""Turn trips between hubs into routes and departures on the real streets."""

from typing import Annotated

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.flows._engines.residual import Small
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.solution import Traffic
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.shortcuts import with_space
from contraflow.planning.solver.trips import Trips

_HASH_MIXER = 6364136223846793005  # Knuth's multiplier for 64 bits


def to_traffic(expansion: Expansion, trips: Trips) -> tuple[Traffic, Floats]:
    """The traffic, and by arc the most vehicles a second that are planned to enter it."""
    skeleton, step_s = expansion.skeleton, expansion.step_s
    streets = skeleton.streets
    trip, place, units = _assign_origins(expansion, trips)
    origin = skeleton.hub_origins[place]
    vehicles = units / expansion.origin_units[place] * streets.supply[origin]
    route, example, route_start, route_arcs, peak = _routes(
        expansion, trips, trip, origin, vehicles / step_s
    )

    # A departure that goes on at the same rate into the next layer is one departure.
    order = np.lexsort((trips.layer[trip], route))
    route, layer, units = route[order], trips.layer[trip][order], units[order]
    same_layer = np.r_[False, (route[1:] == route[:-1]) & (layer[1:] == layer[:-1])][: len(route)]
    firsts = np.flatnonzero(~same_layer)
    units, vehicles = np.add.reduceat(units, firsts), np.add.reduceat(vehicles[order], firsts)
    route, layer, order = route[firsts], layer[firsts], order[firsts]
    goes_on = (route[1:] == route[:-1]) & (layer[1:] == layer[:-1] + 1) & (units[1:] == units[:-1])
    firsts = np.flatnonzero(np.r_[True, ~goes_on][: len(route)])
    rows = order[firsts]
    ahead_s = expansion.hub_clock_s[trips.hub[trip[rows]]] + skeleton.lead_s[origin[rows]]
    start_s = layer[firsts] * step_s - ahead_s
    end_s = start_s + np.diff(np.append(firsts, len(route))) * step_s
    shelter = streets.head[route_arcs[route_start[1:] - 1]] - streets.junction_count
    on_road = route_arcs < 2 * streets.road_count
    traffic = Traffic(
        route_start=np.append(0, np.cumsum(on_road))[route_start],
        route_arcs=route_arcs[on_road],
        route_origin=origin[example],
        route_shelter=np.where(shelter < len(streets.room) - 1, shelter, -1),
        route=route[firsts],
        start_s=np.maximum(start_s, streets.ready_s[origin[rows]]),
        end_s=end_s,
        vehicles=np.add.reduceat(vehicles, firsts),
    )
    return traffic, peak


def _assign_origins(expansion: Expansion, trips: Trips) -> tuple[Ints, Ints, Ints]:
    """Fill each hub's trips with its origins, in order of release: trip, origin, units."""
    # Once all of a hub's origins are released, trips go by route, so that each origin has few.
    released = np.minimum(trips.layer, expansion.last_release[trips.hub])
    order = np.lexsort((trips.layer, trips.sort_keys(), released, trips.hub))
    hub, units = trips.hub[order], trips.units[order]
    sent = np.bincount(hub, units, minlength=len(expansion.hub_units)).astype(np.int64)
    # All units lie on one line, hub after hub, with those that stay behind at each hub's end.
    staying = expansion.hub_units - sent
    trip_end = np.cumsum(units) + (np.cumsum(staying) - staying)[hub]
    origin_end = np.cumsum(expansion.origin_units)
    edges = np.unique(np.r_[0, trip_end, trip_end - units, origin_end])
    trip = np.searchsorted(trip_end, edges[1:])
    taken = np.append(trip_end - units, edges[-1])[trip] <= edges[:-1]
    place = np.searchsorted(origin_end, edges[1:])
    return order[trip[taken]], place[taken], np.diff(edges)[taken]


def _routes(
    expansion: Expansion, trips: Trips, trip: Ints, origin: Ints, rate: Floats
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Each row's route; a row, the start and the arcs of each route; and the peak by arc."""
    skeleton, streets = expansion.skeleton, expansion.skeleton.streets
    watched, nodes = streets.gain > 0, streets.node_count
    rates = np.zeros((watched.sum(), expansion.layers))
    given = (
        (
            streets.origin_node[origin],
            origin,
            trips.first[trip],
            trips.count[trip],
            trips.layer[trip],
        ),
        rate,
        trips.links,
        (skeleton.link_start, skeleton.link_arcs, expansion.shift, skeleton.next_arc),
        (streets.tail, streets.head, np.where(watched, np.cumsum(watched) - 1, -1)),
        _HASH_MIXER,
    )
    known = np.full(2 * len(origin) + 1, -1)  # by hash of origin and arcs; never half full
    route, example, starts = np.zeros((3, len(origin) + 1), dtype=np.int64)
    # With its loops cut out, a route passes each node once at most.
    path, times, depth_at = np.zeros((3, nodes + 1), dtype=np.int64)
    arcs, done, routes = np.empty(0, dtype=np.int32), 0, 0
    while done < len(origin):
        arcs = with_space(arcs, starts[routes] + nodes)
        found = known, route, example, starts, arcs
        done, routes = _spell(*given, (path, times, depth_at), rates, found, done, routes)
    peak = np.zeros(len(watched))
    peak[watched] = rates.max(axis=1, initial=0)
    route_arcs = arcs[: starts[routes]].astype(np.int64)
    return route[:-1], example[:routes], starts[: routes + 1], route_arcs, peak


@staple
def _spell(
    rows: tuple[Ints, Ints, Ints, Ints, Ints],
    rate: Floats,
    links: Small,
    skeleton: tuple[Ints, Ints, Ints, Ints],
    streets: tuple[Ints, Ints, Ints],
    mixer: int,
    walk: tuple[Ints, Ints, Ints],
    rates: Annotated[Floats, 2],
    found: tuple[Ints, Ints, Ints, Ints, Small],
    done: int,
    routes: int,
) -> tuple[int, int]:
    """Spell out each distinct route once, and add up the `rates` on arcs that have a slot.

    It goes on until the arcs may have no space for one. Returns the rows `done`, and the `routes`.
    """
    start_node, origin, first, count, layer = rows
    link_start, link_arcs, shift, next_arc = skeleton
    tail, head, slot = streets
    path, times, depth_at = walk
    known, route, example, starts, arcs = found
    for row in range(done, len(origin)):
        if starts[routes] + len(next_arc) > len(arcs):
            return row, routes
        node, depth, now = start_node[row], 0, layer[row]
        depth_at[node] = 0
        for place in range(first[row], first[row] + count[row]):
            link = links[place]
            # From a side street or the middle of a link there is only one way on.
            for _ in range(len(next_arc)):
                arc = next_arc[node] if next_arc[node] >= 0 else link_arcs[link_start[link]]
                path[depth], times[depth] = arc, now
                node, depth = head[arc], depth + 1
                if depth_at[node] < depth and tail[path[depth_at[node]]] == node:
                    depth = depth_at[node]  # a loop only passes the time
                depth_at[node] = depth
                if arc == link_arcs[link_start[link + 1] - 1]:
                    break
            else:
                raise RuntimeError("A side street does not lead to its link.")
            now += shift[link]
        key = (origin[row] + 1) * mixer
        for step in range(depth):
            key = ((key ^ (key >> 29)) + path[step] + 1) * mixer
            if slot[path[step]] >= 0:
                rates[slot[path[step]], times[step]] += rate[row]
        key = (key ^ (key >> 29)) % len(known)
        while known[key] >= 0:
            first_arc, other = starts[known[key]], known[key]
            same = origin[example[other]] == origin[row] and starts[other + 1] - first_arc == depth
            for step in range(depth):
                same = same and arcs[first_arc + step] == path[step]
            if same:
                break
            key = (key + 1) % len(known)  # another route has this hash
        if known[key] < 0:
            known[key], example[routes], starts[routes + 1] = routes, row, starts[routes] + depth
            for step in range(depth):
                arcs[starts[routes] + step] = path[step]
            routes += 1
        route[row] = known[key]
    return len(origin), routes
