"""Fit the junctions' limits to the roads that a plan has chosen."""

from dataclasses import replace

import numpy as np

from contraflow.planning.model.network import Floats
from contraflow.planning.model.routes import totals
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.lawful import lawful
from contraflow.planning.solver.options import SolverOptions

_LEAST_SHARE = 0.02  # against the load of the whole junction, so that no way in is shut


def _entry_shares(graph: Graph, load: Floats) -> Floats:
    """By arc: its part of its junction's limit, or 1.

    A junction with bans has several ways in, and the graph gives each the whole limit, as a bound
    must. In a plan they share it, in proportion to the load on their roads.
    """
    roads = np.flatnonzero(graph.by_road(graph.capacity))
    limits = graph.limits[graph.own[graph.limits] > 0]
    entry, junction = graph.tail[limits], graph.junction[graph.tail[limits]]

    def of_junction(values: Floats) -> Floats:
        return values / totals(junction, values, graph.node_count)[junction]

    arriving = totals(graph.head[roads], load[roads], graph.node_count)[entry] + 1e-9
    share = np.ones(len(graph.tail))
    share[limits] = of_junction(np.maximum(of_junction(arriving), _LEAST_SHARE))
    return share


def with_limits_shared(graph: Graph, load: Floats) -> Graph:
    """Lift each limit that the open roads cannot reach, and give the others their shares."""
    roads, legs = np.flatnonzero(graph.by_road(graph.capacity)), graph.legs
    limits = graph.limits[graph.own[graph.limits] > 0]
    junction = graph.junction[graph.tail[limits]]

    def least_side(weight: Floats) -> Floats:
        sides = (graph.junction[ends[roads]] for ends in (graph.tail, graph.head))
        return np.minimum(*(totals(side, weight, graph.node_count)[junction] for side in sides))

    # Traffic that all takes one road is held by that road, unless signals hold it more.
    one_road = (least_side(np.ones(len(roads))) <= 1) & np.isin(limits, legs.limit[legs.share == 1])
    idle = np.zeros(len(graph.tail), dtype=np.bool_)
    idle[limits] = one_road | (least_side(graph.capacity[roads]) <= graph.own[limits])
    share = _entry_shares(graph, load)
    return replace(
        graph,
        own=np.where(idle, np.inf, graph.own * share),
        gain=graph.gain * share * ~idle,
        legs=replace(legs, share=legs.share * share[legs.limit]).only(~idle[legs.limit]),
    )


def with_junction_loads(graph: Graph, load: Floats) -> Floats:
    """A load that may be on the roads alone, and on each limit all that they bring to it."""
    roads = slice(2 * graph.road_count)
    arriving = totals(graph.head[roads], load[roads], graph.node_count)
    limits, load = graph.limits, load.copy()
    load[limits] = np.maximum(load[limits], arriving[graph.tail[limits]])
    return load


def as_driven(graph: Graph, load: Floats) -> Graph:
    """Without the freedoms that only a bound may take, settled to suit the load."""
    return with_limits_shared(lawful(graph, load), load)


def as_directed(graph: Graph, load: Floats, horizon_s: float) -> Graph:
    """`as_driven`, with no way against the load on a busy road that only one direction can fill.

    A road that the load takes against its signs may be given back, so it stays open both ways.
    """
    busy = (load > SolverOptions.main_share * graph.own * horizon_s) & (graph.own > 0)
    return as_driven(graph.restricted(~(graph.one_way_only & busy[graph.opposite])), load)


def on_approaches(graph: Graph, cut_s: Floats, rate: Floats) -> Floats:
    """A cut's windows by arc, with each junction's also on the roads that bring it some `rate`."""
    held_s = np.zeros(graph.node_count)
    held_s[graph.tail[graph.limits]] = cut_s[graph.limits]
    return np.maximum(cut_s, held_s[graph.head] * (rate > 0))
