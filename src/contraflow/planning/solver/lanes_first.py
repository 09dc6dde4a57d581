"""Choose the lanes in the static model first, so that one flow on fine steps is enough.

Where the static model has given back too much, the flow's cuts say which corridors to restore.
"""

import time
from dataclasses import replace

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.bound import Prover
from contraflow.planning.solver.corridors import LEAST_WORTH_S, trusted_windows_s
from contraflow.planning.solver.expansion import Cut, Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.horizon import fill_in_stages, reschedule
from contraflow.planning.solver.lanes import give_back, indispensable
from contraflow.planning.solver.limits import as_directed
from contraflow.planning.solver.room import sufficient_windows_s
from contraflow.planning.solver.search import Draft, drafted
from contraflow.planning.solver.static import StaticFlow
from contraflow.planning.solver.tidying import few_corridors, needed_corridors, only_along

_LATE_STEPS = 2  # by which the flow may end after the time for which its lanes were chosen
_DOUBTED = 2
_MISFIT = 0.02  # of all vehicles: more than a coarse step explains


def on_fine_steps(draft: Draft, load: Floats, prover: Prover) -> Draft | None:
    """A flow on the load's arcs, with few lanes, that has people safe early.

    None if the static model misleads, as where the drives take much of the time.
    """
    started, proposer, steps = time.monotonic(), draft.proposer, draft.finer_steps
    options, graph, time_s = proposer.options, proposer.graph, _likely_time_s(draft, prover)
    if not graph.gain.any():
        fine = drafted(proposer, load, prover, time_s, steps, stages=options.stages)
        return fine if fine.left <= draft.left else None

    options.say("Giving back the lanes that are not needed")
    time_s *= 1 + options.tolerance
    if not (choice := _static_choice(draft, load, time_s)):
        return None
    load, ample, needed = choice
    options.say("Scheduling departures")
    skeleton = proposer.skeleton(load, time_s)
    if (skeleton.streets.supply < draft.expansion.skeleton.streets.supply).any():
        return None
    lanes, ample = (
        np.minimum(skeleton.by_link(each), skeleton.links.all_lanes)
        for each in (only_along(ample, needed), ample)
    )
    flow = Expansion(
        skeleton,
        options,
        step_s=time_s / steps,
        layers=steps + _LATE_STEPS,
        weight=skeleton.by_link(prover.rounding_weight(load)),
        lanes=lanes,
    )
    if flow.is_large:
        fill_in_stages(flow, steps, options.stages, rough=True)
    flow.change(horizon=steps)
    if not _repair(flow, ample):
        return None
    demanded = indispensable(
        flow,
        paid=lanes,
        use=flow.carried_beyond(lanes),
        most_left=0.0,
        worth_s=lambda: _delay_s(flow, flow.cut()),
    )
    # Steps that were added can do the work of the corridors that were worth less.
    for corridor in sorted(needed, key=lambda each: each.worth_s)[:_DOUBTED]:
        if corridor.worth_s < flow.time_s - time_s:
            along = skeleton.by_link(only_along(graph.all_lanes, (corridor,))) > 0
            flow.try_lanes(flow.lanes * ~along, most_left=0.0)
    if not flow.is_large:
        flow.change(lanes=flow.lanes_in_use())
        give_back(flow, np.zeros_like(lanes), 0.0, options.trial_work, guided=True)
        reschedule(flow)
    return Draft(
        proposer=proposer,
        expansion=flow,
        cuts=[],
        load=load,
        left=draft.left,
        time_s=flow.time_s,
        took_s=time.monotonic() - started,
        lanes_first=True,
        corridors=needed + demanded,
    )


def _static_choice(
    draft: Draft, load: Floats, time_s: float
) -> tuple[Floats, Ints, tuple[Corridor, ...]] | None:
    """Roads and lanes with which a static flow is done in time.

    Returns the load, with detours; the lanes that would do without those; and the corridors of
    those lanes that are needed even so. None if the draft's flow is far from fitting.
    """
    proposer, coarse = draft.proposer, draft.expansion
    options, graph = proposer.options, proposer.graph
    coarse.send_back()
    carried = coarse.skeleton.by_arc(coarse.carried()) * time_s / draft.time_s

    def windows_s(graph: Graph, carried: Floats, lanes: Ints) -> Floats:
        trusted_s = trusted_windows_s(
            graph, graph.all_lanes, carried, horizon_s=time_s, share=options.first_window_share
        )
        window_s = np.minimum(trusted_s, graph.windows_s(time_s))
        return sufficient_windows_s(graph, window_s, graph.capacity_with(lanes))

    skeleton = proposer.skeleton(load, time_s)
    links, on_links = skeleton.links, skeleton.by_link(carried)
    window_s = windows_s(links, on_links, links.all_lanes)
    static = StaticFlow(links)
    ample = few_corridors(static, options, horizon_s=time_s, window_s=window_s, load=on_links)
    ample = skeleton.by_arc(ample)
    before = coarse.snapshot()
    left = coarse.fill(lanes=np.minimum(coarse.skeleton.by_link(ample), coarse.lanes))
    coarse.restore(before)
    if left > _MISFIT * graph.supply.sum():
        return None

    directed = as_directed(graph, load, time_s)
    window_s = windows_s(directed, carried, ample)
    needed = needed_corridors(directed, ample, window_s, least_s=LEAST_WORTH_S)
    lanes = only_along(ample, needed)
    poorer = replace(directed, gain=directed.gain_with(lanes))
    poorer = poorer.restricted(~(graph.one_way_only & (lanes > 0)[graph.opposite])).pruned()
    return proposer.with_detours(load, poorer, time_s, window_s), ample, needed


def _likely_time_s(draft: Draft, prover: Prover) -> float:
    """About the least time of a flow on fine steps with every lane."""
    flow, time_s = draft.expansion, draft.time_s
    if draft.cuts:
        last = max(draft.cuts, key=lambda cut: cut.time_s)
        time_s = min(time_s, last.time_s + _delay_s(flow, last))
    # Fine steps take about a coarse one off that, and end about one of their own after the bound.
    bound_s = prover.best(draft.left).time_s
    near_s = bound_s * (1 + 1 / draft.finer_steps)
    return max(np.clip(near_s, time_s - 1.5 * flow.step_s, time_s - 0.5 * flow.step_s), bound_s)


def _delay_s(flow: Expansion, cut: Cut) -> float:
    """About how much longer the cut needs. A road counts for the share of time that it is in it."""
    held = cut.window_s > 0
    share = cut.window_s[held] / cut.window_s.max(initial=1e-9)
    rate = flow.links.capacity_with(flow.lanes)[held] @ share
    return cut.left / rate if rate else np.inf


def _repair(flow: Expansion, ample: Ints) -> bool:
    """Restore the `ample` lanes, open others and add steps until all are safe; say if they are."""
    asked = flow.horizon
    while flow.fill():  # each pass adds a lane or a step
        cut, lanes = flow.cut(), np.maximum(flow.lanes, ample)
        steps = _delay_s(flow, cut) / flow.step_s
        # Across a whole city, opening every lane of a cut would make dozens of stubs.
        if cut.is_pocket:
            lanes = np.where(cut.window_s > 0, flow.links.all_lanes, lanes)
        elif steps < 1 and flow.horizon == asked:
            lanes = flow.lanes
        if (lanes > flow.lanes).any():
            flow.change(lanes=lanes)
        elif steps < flow.layers - flow.horizon:
            flow.change(horizon=flow.horizon + 1)
        else:
            return False
    return True
