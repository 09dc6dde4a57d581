"""Where roads close, a static flow misjudges both roads and lanes. A flow over time decides."""

from dataclasses import replace

import numpy as np

from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.corridors import join_corridors
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.horizon import quickest_flow, shorten
from contraflow.planning.solver.options import Stage
from contraflow.planning.solver.orientation import every_road, one_way
from contraflow.planning.solver.search import Draft
from contraflow.planning.solver.trips import useful_load


def on_every_road(draft: Draft) -> Draft:
    """The draft, or one that may also use the roads that it leaves idle, if that saves more."""
    flow, graph, options = draft.expansion, draft.proposer.graph, draft.proposer.options
    if not flow.left or draft.proposer.small or options.spares(graph.arc_count):
        return draft
    if not options.has_time(Stage.MORE_ROADS):
        return draft
    load = one_way(graph, useful_load(flow))
    skeleton = every_road(graph, load, draft.time_s, options)
    steps = options.steps(skeleton.size, options.rounding_steps / options.target_gap)
    flow, cuts = quickest_flow(skeleton, options, guess_s=draft.time_s, steps=steps, weight=load)
    left = flow.left + graph.supply[skeleton.streets.supply == 0].sum()
    wider = replace(draft, expansion=flow, cuts=cuts, load=load, left=left, time_s=flow.time_s)
    return wider if wider.beats(draft) else draft


def tried_over_time(flow: Expansion) -> tuple[Corridor, ...]:
    """Give back each corridor that the flow can do without, and say what the others are worth.

    One without which somebody is left is worth the whole time.
    """
    if flow.is_large or not flow.lanes.any():
        return ()
    most_left, horizon, carried, kept = flow.fill(), flow.horizon, flow.carried(), []
    chains = join_corridors(flow.links, flow.lanes, carried)
    for chain in sorted(chains, key=lambda chain: carried[chain].max()):
        if not flow.options.has_time(Stage.LANES):
            break
        before, fewer = flow.snapshot(), flow.lanes.copy()
        fewer[chain] = 0
        arcs = np.flatnonzero(flow.skeleton.by_arc(flow.lanes - fewer))
        if flow.fill(lanes=fewer) <= most_left:
            continue
        done = shorten(flow, start=horizon) is not None and flow.left <= most_left
        steps = flow.horizon - horizon if done else horizon
        kept.append(Corridor(arcs=arcs, worth_s=steps * flow.step_s))
        flow.restore(before)
    return tuple(kept)
