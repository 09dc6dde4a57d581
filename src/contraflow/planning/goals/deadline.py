"""The most vehicles safe by a deadline."""

from dataclasses import replace

import numpy as np

from contraflow.planning.goals.ceiling import ceiling_from, survey
from contraflow.planning.model.goal import Ceiling, GoalOutcome
from contraflow.planning.model.network import Floats, Network
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.interface import (
    Expansion,
    Prover,
    Skeleton,
    clear_soonest,
    every_road,
    merit,
    nobody_moves,
    one_way,
    quickest_flow,
    reschedule,
    schedule,
    search,
    thin,
    with_and_without,
    with_bound,
    with_corridors,
)
from contraflow.planning.solver.options import SolverOptions, Stage

_MINOR = 1e-3  # so that a load only gives directions to the roads that another leaves idle


def most_by_deadline(network: Network, options: SolverOptions) -> GoalOutcome:
    """The plan that saves most by ``network.deadline_s``, and the most that any plan can save."""
    graph, soonest = replace(Graph.of(network), budget=network.budget), None
    if 0 in (network.max_corridors, network.max_control_points):
        graph = graph.without_reversal()
    # Where there is plainly too little time, hurrying the last vehicle would be wasted work.
    if network.limits_reversal or not _too_soon(graph):
        soonest = clear_soonest(network, options.first_half())
    known = (soonest.plan, soonest.baseline) if soonest else (None, None)

    def improve(allowed: Graph, options: SolverOptions) -> tuple[Solution, Prover, Ceiling]:
        return _improved(network, allowed, known[allowed is not graph], options)

    (plan, prover, ceiling), (baseline, plain, plain_ceiling) = with_and_without(
        improve, graph, options
    )
    plan = with_corridors(network, min(plan, baseline, key=merit))
    return GoalOutcome(
        plan=_bounded(network, plan, prover, known=known[0]),
        baseline=_bounded(network, baseline, plain, known=known[1]),
        unlimited=soonest.unlimited if soonest else None,
        ceiling=ceiling,
        baseline_ceiling=plain_ceiling,
    )


def _too_soon(graph: Graph) -> bool:
    """Whether even a static flow misses the deadline, where only time can leave anybody."""
    if graph.may_leave_some or not graph.supply.any():
        return False
    return Prover(graph).try_static_cut() > graph.deadline_s


def _improved(
    network: Network, graph: Graph, known: Solution | None, options: SolverOptions
) -> tuple[Solution, Prover, Ceiling]:
    """Find the ceiling, and if the first plan is far under it, try the roads that set it."""
    prover, deadline_s = Prover(graph), np.array([network.deadline_s])
    if not graph.supply.any() or (known and not graph.left_by(known)):
        return known or nobody_moves(network), prover, ceiling_from(graph, [], deadline_s)
    flows = []
    if not known:
        draft = search(graph, prover, options)
        flows.append(_fine_flow(draft.expansion.skeleton, draft.load, options, draft.expansion))
    options.say("Proving how many any plan can save")
    found = survey(graph, deadline_s, options)
    ceiling = ceiling_from(graph, found.cuts, deadline_s)
    saved = graph.supply.sum() - graph.left_by(known) if known else _saved(flows[0])
    if (
        ceiling.vehicles[0] > saved * (1 + options.target_gap)
        and not network.limits_reversal
        and options.has_time(Stage.LANES)
    ):
        options.say("Trying more roads")
        # The flow that the cut holds back never drives a road both ways, as the survey's may.
        loads = [cut.rate * cut.time_s + _MINOR * found.load for cut in found.cuts]
        flows += [_on_every_road(graph, load, options) for load in [found.load, *loads]]
    solutions = [known] if known else []
    if flows:
        thin(flow := max(flows, key=_saved))
        options.say("Scheduling departures")
        reschedule(flow)
        solutions.append(schedule(network, flow))
    solution = min(solutions, key=merit)
    for cut in found.cuts:
        left = graph.left_by(solution)
        prover.try_cut(cut.origins, cut.full, guess_s=network.deadline_s, left=left)
    return solution, prover, ceiling


def _saved(flow: Expansion) -> float:
    return float(flow.links.supply.sum() - flow.left)


def _on_every_road(graph: Graph, load: Floats, options: SolverOptions) -> Expansion:
    load = one_way(graph, load)
    return _fine_flow(every_road(graph, load, graph.deadline_s, options), load, options)


def _fine_flow(
    skeleton: Skeleton, load: Floats, options: SolverOptions, known: Expansion | None = None
) -> Expansion:
    """A coarse flow would promise more than its replay saves."""
    steps = options.steps(skeleton.size, options.rounding_steps / options.target_gap)
    if known and (known.layers > steps / 1.5 or not options.has_time(Stage.SEARCH)):
        return known
    guess_s = skeleton.links.deadline_s
    return quickest_flow(skeleton, options, guess_s=guess_s, steps=steps, weight=load)[0]


def _bounded(
    network: Network, solution: Solution, prover: Prover, *, known: Solution | None
) -> Solution:
    """With the prover's bound, or the later one of a `known` solution that moves no more."""
    bound = prover.bound_for(solution)
    if known and known.bound_s > bound.time_s and solution.left.sum() <= known.left.sum():
        bound = replace(bound, time_s=known.bound_s, cut_s=known.cut_s)
    return with_bound(network, solution, bound)
