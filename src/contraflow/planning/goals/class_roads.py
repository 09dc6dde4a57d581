"""The directions of the roads under a priority order: an earlier class has the first choice."""

from dataclasses import replace

import numpy as np

from contraflow.planning.goals.class_bounds import Held
from contraflow.planning.model.goal import Cohorts
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.routes import arc_vehicles
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.interface import (
    Draft,
    Prover,
    least_cut,
    one_way,
    overlay,
    search,
    useful_load,
)
from contraflow.planning.solver.options import SolverOptions, Stage


def roads_in_order(
    graph: Graph, rank: Ints, provers: list[Prover], free: Draft, options: SolverOptions
) -> tuple[Floats, float, float]:
    """A load in which each class sets the directions that it needs.

    With it come the first class's time, and the time for everybody on those roads in no order.
    """
    quiet = options.quiet()
    turns = np.unique(rank[graph.supply > 0]).tolist()
    drafts = [*(search(provers[each].graph, provers[each], quiet) for each in turns[:-1]), free]
    driven = against = np.zeros(len(graph.tail))
    for index, each in enumerate(turns):
        options.say(f"Choosing roads for class {each + 1} of {len(provers)}")
        draft = drafts[index]
        if (draft.load * against).any():
            allowed = provers[each].graph.restricted(against == 0).pruned()
            draft = search(allowed, Prover(allowed), quiet) if allowed.supply.any() else drafts[0]
        if each != turns[-1]:
            later = free.load + drafts[index + 1].load
            in_the_way = graph.one_way_only & (later[graph.opposite] > 0) & (driven == 0)
            driven = driven + one_way(graph, _needed(draft, in_the_way, options)) * (against == 0)
            against = graph.one_way_only * driven[graph.opposite]
    return np.maximum(driven, draft.load * (against == 0)), drafts[0].time_s, draft.time_s


def _needed(draft: Draft, in_the_way: Bools, options: SolverOptions) -> Floats:
    """By arc: the draft's vehicles, kept off each arc that is `in_the_way` and can be spared."""
    expansion = draft.expansion
    most_left = expansion.fill(horizon=min(expansion.horizon + 1, expansion.layers))
    links = np.flatnonzero(expansion.skeleton.by_link(in_the_way))
    limit = expansion.work + 0.4 * options.trial_work
    for link in links[np.argsort(expansion.carried()[links], kind="stable")].tolist():
        if expansion.work > limit or not options.has_time(Stage.MORE_ROADS):
            break
        expansion.try_without(link, most_left=most_left)
    return useful_load(expansion)


def widened(classes: Cohorts, graph: Graph, load: Floats, plan: Solution, held: Held) -> Floats:
    """The load, with more ways out for the origins that held each class back."""
    traffic, clear_s = plan.traffic, classes.clear_s(plan)
    rank = classes.of_origin[traffic.route_origin[traffic.route]]
    driven = np.zeros(len(load))
    for each, (origins, full) in sorted(held.items()):
        against = graph.one_way_only & (driven[graph.opposite] > 0)
        spare = (1 - driven / (graph.capacity * max(clear_s[each], 1.0)).clip(1e-9)).clip(0.01)
        rest = graph.scaled(spare).restricted(~against)
        wanted = (
            one_way(graph, least_cut(rest, origins, full, clear_s[each] * 1.05)[1]) * clear_s[each]
        )
        load = overlay(graph, load, wanted)
        own_traffic = replace(traffic, vehicles=traffic.vehicles * (rank == each))
        own = graph.by_arc(arc_vehicles(own_traffic, graph.road_count))
        driven += np.maximum(own * (load > 0), 1e-9 * (wanted > 0))
    return load
