"""One run of the optimiser, with or without reversal: search, thin, schedule, refine."""

import time
from dataclasses import dataclass, replace

import numpy as np

from contraflow.planning.model.network import Network
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.bound import Prover
from contraflow.planning.solver.closing import on_every_road, tried_over_time
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.horizon import quickest_flow, reschedule
from contraflow.planning.solver.lanes import minimise_lanes, thin
from contraflow.planning.solver.lanes_first import on_fine_steps
from contraflow.planning.solver.measure import merit, nobody_moves
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.solver.schedule import schedule
from contraflow.planning.solver.search import Draft, drafted, search


@dataclass(frozen=True)
class Run:
    """A solution, and what was learnt on the way to it."""

    solution: Solution
    prover: Prover
    draft: Draft | None = None
    """None if nobody can leave. Its expansion has the solution's skeleton."""


def optimise(network: Network, graph: Graph, options: SolverOptions) -> Run:
    """The quickest solution found with the graph's reversals, whatever they cost."""
    prover = Prover(graph)
    if not graph.supply.any():
        return Run(nobody_moves(network), prover)
    return complete(network, prover, search(graph, prover, options, stop_short=True), options)


def complete(
    network: Network,
    prover: Prover,
    draft: Draft,
    options: SolverOptions,
    *,
    hard_pressed: bool = False,
) -> Run:
    """`optimise`, from the draft that its search found.

    If `hard_pressed`, it gives up no time for fewer lanes, and takes finer steps at once.
    """
    graph, started = prover.graph, time.monotonic()
    if hard_pressed and options.time_limit_s is None:
        minimise_lanes(coarse := draft.expansion, work=options.trial_work, clearing=True)
        steps = options.steps(coarse.skeleton.size, 2 * coarse.horizon, stretch=2)
        draft = replace(draft, expansion=_refined(coarse, prover, steps, 0.0))
    else:
        draft = _with_few_lanes(draft, prover, options)
    expansion, skeleton = draft.expansion, draft.expansion.skeleton
    started = max(started, time.monotonic() - draft.took_s)
    best = schedule(network, expansion)

    steps, stretch, target = expansion.horizon, 1, options.target_gap
    poor = options.fair_gap if draft.lanes_first else options.poor_gap
    poor = np.inf if graph.changes_with_time else poor
    while True:  # each pass adds 40% to the steps, which have a limit
        bound_s = prover.best(graph.left_by(best)).time_s
        gap = best.clearance_s / max(bound_s, 1e-9) - 1
        cheap = skeleton.size * steps < options.cheap_edges or options.gap is not None
        stretch = min(2 * stretch, 2 if options.gap is None else 8)
        # Only part of a gap is rounding, so it falls more slowly than the steps grow.
        times = 2 if options.gap is None else max(max(gap / target, 0) ** 1.5, 2)
        finer = options.steps(skeleton.size, min(times * steps, 8 / target), stretch=stretch)
        finer = options.affordable(finer, steps, time.monotonic() - started, Stage.REFINE)
        if gap <= (target if cheap else poor) or finer < 1.4 * steps:
            return Run(replace(best, corridors=draft.corridors), prover, draft)
        options.say(f"Within {gap:.1%} of the bound; taking finer steps")
        started = time.monotonic()
        expansion = _refined(expansion, prover, finer, bound_s)
        steps, best = finer, min(best, schedule(network, expansion), key=merit)


def _refined(flow: Expansion, prover: Prover, steps: int, bound_s: float) -> Expansion:
    """The flow found again on so many steps, with its roads and lanes."""
    skeleton, options = flow.skeleton, flow.options
    return quickest_flow(
        skeleton,
        options,
        guess_s=max(flow.time_s - flow.step_s, bound_s, flow.step_s),
        steps=steps,
        weight=prover.rounding_weight(skeleton.by_arc(flow.carried())),
        lanes=flow.lanes,
        stages=options.stages - 1,
    )[0]


def _with_few_lanes(draft: Draft, prover: Prover, options: SolverOptions) -> Draft:
    """The draft to schedule."""
    if steps := draft.finer_steps:
        load = draft.proposer.with_the_signs(draft.load, draft.time_s)
        if fine := on_fine_steps(draft, load, prover):
            return fine
        fine_draft = drafted(draft.proposer, load, prover, draft.time_s * 0.98, steps)
        draft = fine_draft if fine_draft.left <= draft.left else draft
    closing = prover.graph.has_closures
    draft = on_every_road(draft) if closing else draft
    thin(draft.expansion)
    corridors = tried_over_time(draft.expansion) if closing else ()
    options.say("Scheduling departures")
    if options.remaining_s(Stage.RESCHEDULE) > 2 * draft.took_s:
        reschedule(draft.expansion)
    return replace(draft, corridors=corridors)
