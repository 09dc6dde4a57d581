"""Join reversed arcs into corridors, and estimate what each is worth."""

from dataclasses import replace
from functools import partial

import numpy as np

from contraflow.planning.model.network import Floats, Ints, Network
from contraflow.planning.model.routes import arc_vehicles, join_runs
from contraflow.planning.model.solution import Corridor, Solution
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.limits import as_directed, as_driven, with_junction_loads
from contraflow.planning.solver.measure import reversed_lanes
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.room import StaticRoom
from contraflow.planning.solver.static import volume

LEAST_WORTH_S = 6.0
"""A corridor that saves less is as good as worthless."""
_MOST_TRIED = 150  # each costs a few maximum flows


def join_corridors(graph: Graph, lanes: Ints, load: Floats) -> list[Ints]:
    """The arcs with reversed lanes, in unbroken runs that follow a street, else the traffic."""
    tail, head = graph.junction[graph.tail], graph.junction[graph.head]
    return join_runs(np.flatnonzero(lanes), tail, head, graph.street, load)


def trusted_windows_s(
    graph: Graph, lanes: Ints, carried: Floats, *, horizon_s: float, share: float
) -> Floats:
    """By arc: a `share` of its window, or the time that a flow over time has `carried` enough for.

    That flow fits these windows, so a static flow can.
    """
    carried = with_junction_loads(graph, carried)
    proven_s = carried / np.maximum(graph.capacity_with(lanes), 1e-12)
    return np.maximum(graph.windows_s(horizon_s) * share, proven_s)


def corridor_worth_s(
    graph: Graph, lanes: Ints, corridors: list[Ints], *, horizon_s: float, window_s: Floats
) -> Floats:
    """For each corridor, how much longer the other roads would need to take its share.

    In this static model every arc takes what it can within its window. A corridor that is
    somebody's only way out is worth the whole horizon.
    """
    room = StaticRoom(graph, window_s, graph.capacity_with(lanes))
    vehicles = room.vehicles()

    def without(arcs: Ints) -> Floats:
        fewer = lanes.copy()
        fewer[arcs] = 0
        return graph.capacity_with(fewer)

    displaced = np.array([(vehicles - volume(without(arcs), window_s)).max() for arcs in corridors])
    # The lesser corridors of a huge plan get the time that all exits need for their vehicles.
    worth_s = displaced.clip(0) * horizon_s / graph.supply.sum()
    for index in np.argsort(-displaced, kind="stable")[:_MOST_TRIED]:
        delay_s = room.delay_s(without(corridors[index]), graph.open_at(horizon_s))
        worth_s[index] = horizon_s if np.isinf(delay_s) else delay_s
    return worth_s


def with_corridors(network: Network, solution: Solution) -> Solution:
    """Join the reversed roads into corridors, those worth most first.

    Where the static model finds next to no worth, that of the solution's own corridors stands.
    """
    if not reversed_lanes(network, solution).any():
        return replace(solution, corridors=())
    graph, horizon_s = Graph.of(network), solution.clearance_s
    lanes = graph.by_arc(reversed_lanes(network, solution))
    load = graph.by_arc(arc_vehicles(solution.traffic, graph.road_count))
    corridors = join_corridors(graph, lanes, load)
    moved = replace(graph, supply=(graph.supply - solution.left).clip(0))
    window_s = trusted_windows_s(
        moved, lanes, load, horizon_s=horizon_s, share=SolverOptions.window_share
    )
    worth = partial(corridor_worth_s, horizon_s=horizon_s, window_s=window_s)
    worth_s = worth(as_directed(moved, load, horizon_s), lanes, corridors)
    for known in solution.corridors:
        # It may since have been joined to another, or cut in two.
        holds = np.array([np.isin(arcs, known.arcs).any() for arcs in corridors])
        holds &= worth_s < LEAST_WORTH_S
        worth_s[holds] = worth_s[holds].clip(min(known.worth_s, horizon_s))
    if len(unseen := np.flatnonzero(worth_s == 0)):
        # The detours that a static flow finds can be too slow for a real one.
        driven = as_driven(moved, load).restricted(~graph.by_arc(graph.by_road(load) == 0))
        again_s = worth(driven, lanes, [corridors[index] for index in unseen])
        worth_s[unseen] = again_s * (again_s < horizon_s)
    ranked = np.lexsort(([-load[arcs].max() for arcs in corridors], -worth_s))
    return replace(
        solution,
        corridors=tuple(Corridor(arcs=corridors[i], worth_s=float(worth_s[i])) for i in ranked),
    )
