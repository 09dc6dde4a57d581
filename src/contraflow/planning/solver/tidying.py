"""Make reversals into few, long corridors: join them, extend them, or give them back."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.corridors import join_corridors
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.reverser import frugal_flow
from contraflow.planning.solver.room import StaticRoom
from contraflow.planning.solver.static import StaticFlow, volume


def few_corridors(
    static: StaticFlow, options: SolverOptions, *, horizon_s: float, window_s: Floats, load: Floats
) -> Ints:
    """Lanes by arc with which a static flow fits its windows, in few corridors.

    The cheapest lanes lie in many pieces. Made longer and wider along the `load`, some pieces can
    do the others' work. The cheapest lanes within those are then joined again.
    """
    graph, none = static.graph, np.zeros_like(static.graph.spare_lanes)

    def cheapest(most: Ints) -> Ints:
        _, lanes = frugal_flow(
            static,
            horizon_s,
            window_s=window_s,
            paid=none,
            most=most,
            price=graph.length_km,
            end_price=options.corridor_end_km,
            strict=True,
        )
        return joined(graph, lanes, load, most_km=options.join_km)

    lanes = cheapest(graph.all_lanes)
    longer = extended(graph, lanes, load, by_km=options.join_km)
    wider = without_needless(graph, np.where(longer > 0, graph.all_lanes, 0), window_s)
    return without_needless(graph, cheapest(wider), window_s)


def without_needless(graph: Graph, lanes: Ints, window_s: Floats) -> Ints:
    """Less each corridor that a static flow can do without."""
    return only_along(lanes, needed_corridors(graph, lanes, window_s))


def needed_corridors(
    graph: Graph, lanes: Ints, window_s: Floats, *, least_s: float = 0.0
) -> tuple[Corridor, ...]:
    """Those that remain once a static flow has done without all that it can, the least used first.

    The worth of each is the time that the cut which demanded it would need instead, and is
    `least_s` or more.
    """
    room = StaticRoom(graph, window_s, graph.capacity_with(lanes))
    beyond_own = room.vehicles() - volume(graph.own, window_s)
    corridors, needed = join_corridors(graph, lanes, room.vehicles()), []
    for arcs in sorted(corridors, key=lambda arcs: beyond_own[arcs].max()):
        fewer = lanes.copy()
        fewer[arcs] = 0
        if delay_s := room.move_to(graph.capacity_with(fewer), spare_s=least_s):
            needed.append(Corridor(arcs=arcs, worth_s=delay_s))
        else:
            lanes = fewer
    return tuple(needed)


def only_along(lanes: Ints, corridors: tuple[Corridor, ...]) -> Ints:
    """By arc: the lanes of these corridors."""
    kept = np.zeros_like(lanes)
    for corridor in corridors:
        kept[corridor.arcs] = lanes[corridor.arcs]
    return kept


def tidied(graph: Graph, lanes: Ints, load: Floats, options: SolverOptions) -> Ints:
    """A plan's lanes, with short gaps and stubs filled out along its traffic.

    This only takes lanes from directions that nobody drives, so the traffic still fits.
    """
    graph = replace(graph, gain=graph.gain * (load[graph.opposite] == 0))
    lanes = joined(graph, lanes, load, most_km=options.join_km)
    lanes = extended(graph, lanes, load, by_km=options.join_km / 2, until_km=options.stub_km)
    return joined(graph, lanes, load, most_km=options.join_km)


def joined(graph: Graph, lanes: Ints, load: Floats, *, most_km: float) -> Ints:
    """With a lane along each loaded gap of up to `most_km` from one corridor to the next."""
    tail, head = graph.junction[graph.tail], graph.junction[graph.head]
    corridors = join_corridors(graph, lanes, load)
    ends = np.array([head[arcs[-1]] for arcs in corridors], dtype=np.int64)
    ends, starts = ends[ends >= 0], np.array([tail[arcs[0]] for arcs in corridors])
    gaps = np.flatnonzero((graph.all_lanes > 0) & (lanes == 0) & (load > 0) & (head >= 0))
    if len(corridors) < 2 or not len(gaps) or not len(ends):
        return lanes
    # A matrix would add parallel roads up, so the busiest stands for them all.
    arc_from = {(tail[arc], head[arc]): arc for arc in gaps[np.argsort(load[gaps])].tolist()}
    gaps = np.array(list(arc_from.values()))
    nodes = np.unique(np.r_[tail[gaps], head[gaps], starts, ends])
    rows, columns, first, last = (
        np.searchsorted(nodes, each) for each in (tail[gaps], head[gaps], ends, starts)
    )
    matrix = csr_array((graph.length_km[gaps] + 1e-9, (rows, columns)), shape=(len(nodes),) * 2)
    km, previous = dijkstra(matrix, indices=first, limit=most_km, return_predecessors=True)
    km, lanes, fewest = km[:, last], lanes.copy(), graph.fewest_lanes
    while np.isfinite(km).any():
        end, start = np.unravel_index(km.argmin(), km.shape)
        path, node = [], last[start]
        while (before := previous[end, node]) >= 0:
            path.append(arc_from[nodes[before], nodes[node]])
            node = before
        km[end, start] = np.inf
        if path and not lanes[path].any():
            lanes[path] = fewest[path]
            km[end], km[:, start] = np.inf, np.inf
    return lanes


def extended(
    graph: Graph, lanes: Ints, load: Floats, *, by_km: float, until_km: float = np.inf
) -> Ints:
    """With each corridor carried on at both ends along the load, until it is `until_km` long."""
    tail, head = graph.junction[graph.tail], graph.junction[graph.head]
    free = np.flatnonzero((graph.all_lanes > 0) & (load > 0))
    free = free[np.argsort(load[free], kind="stable")].tolist()
    busiest_from = {tail[arc]: arc for arc in free}
    busiest_into = {head[arc]: arc for arc in free}
    corridors, lanes, fewest = join_corridors(graph, lanes, load), lanes.copy(), graph.fewest_lanes
    for arcs in corridors:
        length_km = graph.length_km[arcs].sum()
        for arc, next_at, node in ((arcs[-1], busiest_from, head), (arcs[0], busiest_into, tail)):
            most_km = length_km + by_km
            while length_km < until_km and (arc := next_at.get(node[arc])) is not None:
                if lanes[arc] or length_km + graph.length_km[arc] > most_km:
                    break
                lanes[arc] = fewest[arc]
                length_km += graph.length_km[arc]
    return lanes
