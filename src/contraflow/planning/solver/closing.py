"""Where roads close, a static flow misjudges both roads and lanes. A flow over time decides."""

import numpy as np

from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.horizon import shorten
from contraflow.planning.solver.lanes import indispensable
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
    wider = Draft.on(skeleton, draft.proposer, load, weight=load, guess_s=draft.time_s, steps=steps)
    return wider if wider.beats(draft) else draft


def tried_over_time(flow: Expansion) -> tuple[Corridor, ...]:
    """Give back each corridor that the flow can do without, and say what the others are worth.

    One without which somebody is left is worth the whole time.
    """
    if flow.is_large or not flow.lanes.any():
        return ()
    most_left, horizon = flow.fill(), flow.horizon

    def worth_s() -> float:
        done = shorten(flow, start=horizon) is not None and flow.left <= most_left
        return (flow.horizon - horizon if done else horizon) * flow.step_s

    none = np.zeros_like(flow.lanes)
    return indispensable(flow, paid=none, use=flow.carried(), most_left=most_left, worth_s=worth_s)
